"""`--g2p` in a build: the model that the graph keeps, and pronunciations for the words that have none."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

from graphkit.builders.language import Language
from graphkit.errors import BuildError
from graphkit.lexicon.entries import NOT_WORDS, Lexicon, Pronunciation
from graphkit.lexicon.g2p.guesser import Guesser
from graphkit.lexicon.listed_words import Units, is_symbol
from graphkit.lexicon.matching import match_words
from graphkit.runtime.report import examples, log

AUTO = "auto"


def guesser_of(source: Any, lexicon: Lexicon, can_say: Callable[[Units], object]) -> Guesser | None:
    """`source` is the option. `can_say` tells whether the acoustic model has some phones."""
    if source is None:
        return None
    from graphkit.builders.g2p import learn_g2p
    from graphkit.formats.g2p import read_g2p

    if isinstance(source, str) and source == AUTO:
        return Guesser(learn_g2p(lexicon), can_say)
    model = read_g2p(source)
    if lacking := sorted(phone for phone in model.phones if not can_say((phone,))):
        cause = f"--g2p: {model.name} has phones that the acoustic model lacks: {examples(lacking)}."
        if 2 * len(lacking) > len(model.phones):
            raise BuildError(f"{cause} Give --g2p auto, to learn from {lexicon.name}.")
        log.warning(f"{cause} A word that it guesses with one is left out.")
    return Guesser(model, can_say)


def with_guesses(language: Language, listed: Iterable[str], guesser: Guesser | None) -> Language:
    """With a pronunciation for each word that is neither `listed` in the lexicon nor given one."""
    if guesser is None:
        return language
    skipped = {*NOT_WORDS, *language.slots, *(entry.word for entry in language.own_entries)}
    words = [word for word in language.words if word not in skipped and not is_symbol(word)]
    matched = match_words(words, list(dict.fromkeys(listed)))
    lacking = [word for word in words if word not in matched]
    guessed = [Pronunciation(word, phones) for word in lacking for phones in guesser(word)]
    return dataclasses.replace(language, own_entries=[*language.own_entries, *guessed])
