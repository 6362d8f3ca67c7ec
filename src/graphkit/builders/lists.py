"""Settling a build's lists before its words are chosen: added words, slots, and a grammar's phrases."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence

from graphkit.builders.ctc.spelled import refuse_unlisted
from graphkit.builders.ctc.vocabulary import is_phonetic
from graphkit.builders.language import Language
from graphkit.errors import BuildError
from graphkit.formats.grammar.reader import WHOLE
from graphkit.lexicon.conventions import WORD_START
from graphkit.lexicon.entries import Lexicon, Pronunciation
from graphkit.lexicon.folding import has_letters, is_turkish
from graphkit.lexicon.g2p.guesser import Guesser
from graphkit.lexicon.listed_words import ListSpeller, Units, is_symbol, repronounced, reworded
from graphkit.lexicon.matching import AlikeWords
from graphkit.lexicon.phrases import Phrase, phrase_grammar
from graphkit.lexicon.rules import unstamped
from graphkit.lexicon.speller import Speller, SpellingRules
from graphkit.lexicon.tokens import Tokens
from graphkit.lm.ngram import UNKNOWN, NgramModel

UNKNOWN_PHRASE = "[unk]"  # as in Vosk's lists


def as_in_language(added: Sequence[Phrase], language: Language) -> list[Phrase]:
    """Added words, each as the language has it, if that has it in any case."""
    if not added:
        return []
    alike = AlikeWords(language.own_words, is_turkish(language.own_words))
    return [reworded(phrase, lambda word: (alike.best(word) or word,)) for phrase in added]


def with_lists_in_tokens(
    language: Language, tokens: Tokens, lexicon: Lexicon | None, guesser: Guesser | None, *, as_written: bool
) -> Language:
    """For a TLG. Its tokens spell what the lexicon lacks, unless they are phones."""
    if not _has_lists(language):
        return language
    if lexicon is not None and is_phonetic(lexicon):
        _require_listed(language)
    alphabet = "".join(text.decode(errors="ignore") for text in tokens.texts if text)
    turkish = is_turkish(language.words, alphabet)
    rules = SpellingRules(
        tokens.blank, tokens.separator, fold="letters" if as_written else "", turkish=turkish
    )
    speller = Speller(tokens.symbols, tokens.texts, rules)
    in_lexicon = look_up_in(lexicon.entries if lexicon else [])

    def look_up(word: str) -> list[Units]:
        found = filter(None, map(speller.pronounce, in_lexicon(word)))
        return [tuple(tokens.symbols[label] for label in labels) for labels in found]

    def is_known(word: str) -> bool:
        """`--as-written` takes out by itself what has no letters."""
        return as_written and not has_letters(word)

    marks_first_word = tokens.encode is not None and WORD_START in "".join(tokens.encode("a"))
    list_speller = ListSpeller(
        look_up,
        None if lexicon is not None and is_phonetic(lexicon) else speller,
        separator=(tokens.symbols[tokens.separator],) if tokens.separator else (),
        encode=tokens.encode if marks_first_word else None,
        guess=guesser,
    )
    language = _with_pronunciations(language, lambda given: list_speller.as_units(given, speller) or [given])
    if not in_lexicon(UNKNOWN_PHRASE):
        language = _with_unknown_phrase(language)
    return _with_lists_spelled(language, list_speller, is_known)


def with_lists_in_phones(
    language: Language, look_up: Callable[[str], list[Units]], guesser: Guesser | None, *, takes_unknown: bool
) -> Language:
    """For an HCLG with this lexicon. `takes_unknown` says that --allow-unknown would work."""
    if not _has_lists(language):
        return language
    _require_listed(language)
    if takes_unknown and not look_up(UNKNOWN_PHRASE):
        language = _with_unknown_phrase(language)
    return _with_lists_spelled(language, ListSpeller(look_up, guess=guesser), lambda _: False)


def _require_listed(language: Language) -> None:
    for slot, rules in language.grammars.items():
        if rules.reads_bytes:
            raise refuse_unlisted(language.name if slot == WHOLE else slot)


def _with_pronunciations(language: Language, in_units: Callable[[Units], list[Units]]) -> Language:
    """With these in place of each pronunciation that a list gives."""
    slots = {
        name: [repronounced(phrase, in_units) for phrase in some] for name, some in language.slots.items()
    }
    entries = [
        entry._replace(units=units) for entry in language.own_entries for units in in_units(entry.units)
    ]
    return dataclasses.replace(language, slots=slots, own_entries=entries)


def _has_lists(language: Language) -> bool:
    return bool(language.added or language.slots) or not isinstance(language.source, NgramModel)


def look_up_in(entries: Iterable[Pronunciation]) -> Callable[[str], list[Units]]:
    """It reads the entries only once it is asked, as most builds have no lists."""

    @functools.cache
    def index() -> tuple[dict[str, list[Units]], AlikeWords]:
        by_word: dict[str, list[Units]] = {}
        for entry in entries:
            by_word.setdefault(entry.word, []).append(entry.units)
        return by_word, AlikeWords(list(by_word), is_turkish(list(by_word)))

    def look_up(word: str) -> list[Units]:
        by_word, alike = index()
        return by_word.get(word) or by_word.get(alike.best(word) or "", [])

    return look_up


def _with_unknown_phrase(language: Language) -> Language:
    """Take the phrase [unk] out of a list, and allow unknown speech. Inside a phrase, it is <unk>."""
    phrases = [phrase for phrase in language.phrases if phrase.words != (UNKNOWN_PHRASE,)]
    phrases = [reworded(p, lambda word: (UNKNOWN if word == UNKNOWN_PHRASE else word,)) for p in phrases]
    if phrases == list(language.phrases):
        return language
    if not phrases:
        raise BuildError(f"{language.name}: it has no phrase but {UNKNOWN_PHRASE}. Add what may be said.")
    return dataclasses.replace(_with_phrases(language, phrases), allows_unknown=True)


def _with_phrases(language: Language, phrases: Sequence[Phrase], lacking: Sequence[str] = ()) -> Language:
    """The `lacking` words stay in the language with no arcs, so that the build and `check` can name them."""
    fst, words = phrase_grammar(phrases)
    return dataclasses.replace(language, source=fst, own_words=[*words, *lacking], phrases=phrases)


def _with_lists_spelled(
    language: Language, speller: ListSpeller, is_known: Callable[[str], bool]
) -> Language:
    """Leave out the phrases that cannot be said, and give words with marks their pronunciations."""
    language = _with_sayable_phrases(language, speller, _needs_no_spelling(language, is_known))
    needs_none = _needs_no_spelling(language, is_known)
    in_grammar = () if isinstance(language.source, NgramModel) else language.own_words
    further = [
        Pronunciation(word, units)
        for word in dict.fromkeys([*language.added, *language.slot_words, *in_grammar])
        if not needs_none(word)
        for units in speller.further_pronunciations(word)
    ]
    return dataclasses.replace(language, own_entries=[*language.own_entries, *further])


def _needs_no_spelling(language: Language, is_known: Callable[[str], bool]) -> Callable[[str], bool]:
    pronounced = {entry.word for entry in language.own_entries}
    return lambda word: word in pronounced or is_symbol(word) or is_known(word)


def _with_sayable_phrases(
    language: Language, speller: ListSpeller, is_known: Callable[[str], bool]
) -> Language:
    """A slot's entry that is left out takes its pronunciations with it."""
    slots, lost_slot_words = {}, []
    for slot, phrases in language.slots.items():
        slots[slot], lacking = speller.spell_phrases(phrases, slot, is_known)
        lost_slot_words += lacking
    kept = {pair for phrases in slots.values() for phrase in phrases for pair in phrase.pronunciations}
    added = set(language.added)
    own_entries = [e for e in language.own_entries if unstamped(e.word) in added or (e.word, e.units) in kept]

    phrases, lacking = speller.spell_phrases(language.phrases, language.name, is_known)
    has_changed = [phrase.words for phrase in phrases] != [phrase.words for phrase in language.phrases]
    if phrases and has_changed:  # With none left, the build fails and says why.
        language = _with_phrases(language, phrases, lacking)
    return dataclasses.replace(
        language, slots=slots, lost_slot_words=lost_slot_words, own_entries=own_entries
    )
