"""Reading the options that say what may be said, which TLG and HCLG share."""

import dataclasses
import math

import numpy as np

from graphkit.builders.language import Language
from graphkit.errors import InputError
from graphkit.formats.lm.reader import read_lm
from graphkit.formats.phrases import read_new_words, read_slots
from graphkit.formats.text import digest, name_of, rows_of
from graphkit.fst.flat import ARC, from_arcs
from graphkit.lexicon.entries import Pronunciation
from graphkit.lexicon.phrases import refuse_nesting
from graphkit.lm.estimate import estimate
from graphkit.options.building import LanguageOptions
from graphkit.runtime.report import examples, log

NO_FST = from_arcs(-1, [], [], np.empty(0, ARC))
"""What a graph has while it is being built."""


def read_language(options: LanguageOptions) -> Language:
    arpa, text, grammar = options.arpa, options.text, options.grammar
    if sum(source is not None for source in (arpa, text, grammar)) != 1:
        raise InputError(
            "Give exactly one of --arpa (a language model), --text (to make one from) and --grammar."
        )
    added = read_new_words(options.add_words) if options.add_words is not None else []
    fillings = read_slots(options.slots)
    if grammar is not None:
        from graphkit.formats.grammar.reader import read_grammar

        language = Language(name_of(grammar), *read_grammar(grammar))
        if unused := sorted({phrase.words[0] for phrase in added} - set(language.own_words)):
            log.warning(f"--add-words: the grammar has no place for {examples(unused)}. Add them to it.")
    else:
        model = (
            read_lm(arpa) if arpa is not None else estimate(rows_of(text), options.order, name=name_of(text))
        )
        language = Language(name_of(text if arpa is None else arpa), model, model.words)
    if added:
        usual = language.new_word_logprob
        language = language.with_words({p.words[0]: min(0.0, usual + math.log10(p.weight)) for p in added})
    for slot, filling in fillings.items():
        refuse_nesting(slot, filling, fillings)
        if slot not in language.own_words:
            raise InputError(
                f"--slot: {language.name} has no word {slot}. Put it there, or fill one of its own: "
                f"{examples(word for word in language.own_words if word.startswith('$'))}."
            )
    phrases = added + [phrase for filling in fillings.values() for phrase in filling]
    given = dict.fromkeys(pair for phrase in phrases for pair in phrase.pronunciations)
    return dataclasses.replace(
        language,
        added=[phrase.words[0] for phrase in added],
        own_entries=[Pronunciation(*pair) for pair in given],
        slots=fillings,
    )


def input_digests(options: LanguageOptions, *further: str) -> dict[str, str]:
    """The SHA-256 of each file that says what may be said, and of the `further` options' files."""
    files = {name: getattr(options, name) for name in (*further, "arpa", "text", "grammar", "add_words")}
    files |= {f"slot {name}": source for name, source in (options.slots or {}).items()}
    return {name: digest(source) for name, source in files.items() if source is not None}
