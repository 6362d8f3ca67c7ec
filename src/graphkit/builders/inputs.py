"""Reading the options that say what may be said, which TLG and HCLG share."""

import dataclasses
import math

import numpy as np

from graphkit.builders.guessing import AUTO
from graphkit.builders.language import Language
from graphkit.builders.lists import as_in_language
from graphkit.errors import InputError
from graphkit.formats.grammar.reader import WHOLE, read_grammar, read_slots
from graphkit.formats.lm.reader import read_lm
from graphkit.formats.lm.sentences import read_encoded
from graphkit.formats.phrases import read_new_words
from graphkit.formats.text import digest, is_path, name_of
from graphkit.fst.flat import ARC, from_arcs
from graphkit.lexicon.conventions import is_special
from graphkit.lexicon.entries import NOT_WORDS, Lexicon, Pronunciation
from graphkit.lexicon.phrases import refuse_nesting
from graphkit.lexicon.rules import MAIN, GrammarSlot, grammars_of, unstamped
from graphkit.lm.estimate import estimate
from graphkit.lm.ngram import NgramModel, uniform_model
from graphkit.options.building import LanguageOptions
from graphkit.options.lm import EstimateOptions
from graphkit.runtime.report import examples, log

NO_FST = from_arcs(-1, [], [], np.empty(0, ARC))
"""What a graph has while it is being built."""
_LANGUAGES = "--arpa (a language model), --text (to make one from) and --grammar"


def names_a_language(options: LanguageOptions) -> bool:
    return any(source is not None for source in (options.arpa, options.text, options.grammar))


def read_language(options: LanguageOptions, lexicon: Lexicon | None = None) -> Language:
    """Where the options name no language, the lexicon's words are all equally likely."""
    arpa, text, grammar = options.arpa, options.text, options.grammar
    if sum(source is not None for source in (arpa, text, grammar)) > 1:
        raise InputError(f"Give exactly one of {_LANGUAGES}.")
    added = read_new_words(options.add_words) if options.add_words is not None else []
    fillings, own_rules = read_slots(options.slots, options.spoken_side), {}
    if grammar is not None:
        keeps_symbols = getattr(options, "lm_units", None) is not None
        fst, words, listed, rules = read_grammar(grammar, options.spoken_side, keeps_symbols=keeps_symbols)
        if rules and rules.reads_bytes:
            fillings[WHOLE] = GrammarSlot([], rules)
        elif rules:
            own_rules[MAIN] = rules
        language = Language(name_of(grammar), fst, words, phrases=listed)
    elif arpa is not None:
        language = _of_model(name_of(arpa), read_lm(arpa))
    elif text is not None:
        model = estimate(read_encoded(text), EstimateOptions(order=options.order), name=name_of(text))
        language = _of_model(name_of(text), model)
    elif lexicon and (words := _plain_words(lexicon)):
        log.info(f"There is no language model, so the words of {lexicon.name} are all equally likely.")
        language = _of_model(lexicon.name, uniform_model(words))
    else:
        raise InputError(f"Give exactly one of {_LANGUAGES}; or a --lexicon alone, for equally likely words.")
    added = as_in_language(added, language)
    grammars = grammars_of(fillings)
    in_grammars = [phrase.words[0] for slot in grammars for phrase in fillings[slot]]
    used = {*language.own_words, *map(unstamped, in_grammars)} if grammar is not None else set()
    if grammar is not None and (unused := sorted({p.words[0] for p in added} - used)):
        log.warning(f"--add-words: the grammar has no place for {examples(unused)}. Add them to it.")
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
    twins = [
        (word, units) for word in in_grammars for plain, units in given if unstamped(word) == plain != word
    ]
    return dataclasses.replace(
        language,
        grammars=own_rules | grammars,
        added=[phrase.words[0] for phrase in added],
        own_entries=[Pronunciation(*pair) for pair in [*given, *twins]],
        slots=fillings,
    )


def _plain_words(lexicon: Lexicon) -> list[str]:
    return [word for word in dict.fromkeys(lexicon.words) if word not in NOT_WORDS and not is_special(word)]


def _of_model(name: str, model: NgramModel) -> Language:
    return Language(name, model, model.words)


def input_digests(options: LanguageOptions, *further: str) -> dict[str, str]:
    """The SHA-256 of each file that says what may be said, and of the `further` options' files."""
    files = {name: getattr(options, name) for name in (*further, "arpa", "text", "grammar", "add_words")}
    if is_path(g2p := getattr(options, "g2p", None)) and g2p != AUTO:
        files["g2p"] = g2p
    files |= {f"slot {name}": source for name, source in (options.slots or {}).items()}
    return {name: digest(source) for name, source in files.items() if source is not None}
