"""Putting the phrases that come at decode time into a graph's own words and tokens."""

import functools
from collections.abc import Callable, Container, Sequence

from graphkit.graph.word_table import WordTable
from graphkit.lexicon.conventions import WORD_START, words_in
from graphkit.lexicon.g2p.guesser import Guesser
from graphkit.lexicon.listed_words import (
    MOST_PRONUNCIATIONS,
    ListSpeller,
    Reading,
    Units,
    is_mark,
    readings_of,
    repronounced,
    reworded,
)
from graphkit.lexicon.matching import likeness
from graphkit.lexicon.phrases import Phrase, with_letters_only, words_of
from graphkit.lexicon.speller import UNSPACED_SCRIPT, Speller
from graphkit.runtime.report import examples, log


def slot_phrases(word_table: WordTable, phrases: Sequence[Phrase], slot: str) -> list[Phrase]:
    """The entries that can be said. Each word is one of the table's, or can be admitted to it."""
    return _spelled(word_table, _matched(word_table, _in_units(word_table, phrases, slot), bool), slot)


def boosted_phrases(
    word_table: WordTable, phrases: Sequence[Phrase], slot_words: Container[int]
) -> list[Phrase]:
    """The phrases in the words that the search can give. `slot_words` are the labels that slots give.

    A word with marks is a new word, so that it is printed as typed. Where it cannot be, or where its phrase
    is to be avoided, it stands for the graph's words without the marks.
    """
    phrases = _in_units(word_table, phrases, "--boost")
    if word_table.graph.facts.ignores_marks:
        phrases = with_letters_only(phrases)
    if word_table.graph.facts.token_words:  # The graph's words are tokens, and spell every listed word.
        return _spelled(word_table, list(phrases), "--boost")

    def usable(label: int) -> bool:
        return word_table.is_in_graph(label) or (label > 0 and label in slot_words)

    takes_new_words = word_table.graph.facts.new_word_states is not None
    as_typed, plain = [], []
    for phrase in _matched(word_table, phrases, usable):
        if takes_new_words and phrase.weight > 0:
            as_typed.append(phrase)
        else:
            plain.append(_without_marks(word_table, phrase, usable))
    return _spelled(word_table, as_typed, "--boost") + plain


def with_pieces_joined(word_table: WordTable, phrase: Phrase) -> Phrase:
    """A phrase that is already cut into the model's pieces, as sherpa-onnx takes it, in words."""
    pieces = phrase.words
    if phrase.pronunciations or "".join(pieces).isascii() or not word_table.graph.facts.blank:
        return phrase
    if any(WORD_START in piece for piece in pieces):
        speller = word_table.speller
        texts = (speller.written[max(speller.labels[piece], 0)] or piece.encode() for piece in pieces)
        words = words_in(b"".join(texts).replace(WORD_START.encode(), b" "))
        return phrase._replace(words=tuple(words) or pieces)
    if len(pieces) > 1 and all(map(UNSPACED_SCRIPT.fullmatch, pieces)):
        is_in_words = all(word_table.is_in_graph(word_table.find(piece)) for piece in pieces)
        return phrase if is_in_words else phrase._replace(words=("".join(pieces),))
    return phrase


def _in_units(word_table: WordTable, phrases: Sequence[Phrase], name: str) -> list[Phrase]:
    """With each pronunciation in the model's tokens. A phrase is left out if one of its own cannot be."""
    graph = word_table.graph
    if not ((graph.facts.blank or graph.hmm_system) and any(phrase.pronunciations for phrase in phrases)):
        return list(phrases)
    list_speller = _list_speller(word_table)

    @functools.cache
    def in_units(given: Units) -> list[Units]:
        if graph.kind == "hclg":
            return [given] if word_table.pronounce(given) else []
        return list_speller.as_units(given, word_table.speller)

    kept, lacking = [], []
    for phrase in phrases:
        if all(in_units(given) for _, given in phrase.pronunciations):
            kept.append(repronounced(phrase, in_units))
        else:
            lacking.append(" ".join(phrase.words))
    if lacking:
        log.warning(
            f"{name}: phrases are left out where a pronunciation cannot be said ({len(lacking):,}: "
            f"{examples(lacking)}). Write it in the model's {word_table.unit_names()}, with "
            "spaces between them; or, unless those are phones, as words that sound like it."
        )
    return kept


def _matched(word_table: WordTable, phrases: Sequence[Phrase], usable: Callable[[int], bool]) -> list[Phrase]:
    """With each word as the table has it. Words that it lacks are alike among themselves, too."""
    first_typed: dict[str, str] = {}
    changed: dict[str, Reading] = {}
    for word in words_of(phrases):
        if label := word_table.find_alike(word, usable):
            own = word_table[label]
        else:
            own = first_typed.setdefault(likeness(word, word_table.graph.facts.turkish), word)
        if own != word:
            changed[word] = (own,)
    if not changed:
        return list(phrases)
    return [reworded(phrase, lambda word: changed.get(word, (word,))) for phrase in phrases]


def _without_marks(word_table: WordTable, phrase: Phrase, usable: Callable[[int], bool]) -> Phrase:
    """A word stays as it is if the graph has it, or has no reading of it."""

    def words_for(word: str) -> Reading:
        if usable(word_table.find(word)):
            return (word,)
        for readings in readings_of(word):
            for reading in readings:
                labels = [word_table.find_alike(part, usable) for part in reading]
                if all(map(usable, labels)):
                    return tuple(word_table[label] for label in labels)
        return () if all(map(is_mark, word)) else (word,)

    plain = phrase if phrase.pronunciations else reworded(phrase, words_for)
    return plain if plain.words else phrase


def _spelled(word_table: WordTable, phrases: list[Phrase], name: str) -> list[Phrase]:
    if all(map(word_table.find, words_of(phrases))):
        return phrases
    guesser = word_table.guesser()
    speller = _list_speller(word_table, guesser)
    spelled = speller.spell_phrases(phrases, name, lambda word: word_table.find(word) > 0)
    if guesser:
        guesser.report(name)
    warn_of_unpronounced(word_table, spelled.lacking, name)
    return spelled.phrases


def warn_of_unpronounced(word_table: WordTable, words: Sequence[str], name: str) -> None:
    if words:
        could_guess = word_table.is_phonetic and word_table.graph.g2p is None
        log.warning(
            f"{name}: phrases are left out where a word has no pronunciation ({len(words):,}: "
            f"{examples(words)}). Give one after the word, between slashes, in the model's "
            f"{word_table.unit_names()}{'; or build with --g2p auto' * could_guess}."
        )


def _list_speller(word_table: WordTable, guesser: Guesser | None = None) -> ListSpeller:
    if word_table.graph.kind == "hclg":
        return ListSpeller(word_table.typed_pronunciations, guess=guesser)
    units, speller = word_table.graph.units, word_table.speller
    separator = (units[speller.separator],) if speller.separator else ()
    if not word_table.graph.facts.phonetic:
        most_cuts = 1 if speller.any_cut else MOST_PRONUNCIATIONS
        return ListSpeller(lambda _: [], _in_tokens(speller), separator=separator, most_cuts=most_cuts)
    return ListSpeller(word_table.typed_pronunciations, separator=separator, guess=guesser)


@functools.lru_cache(maxsize=1)  # Each utterance may bring a list of its own.
def _in_tokens(speller: Speller) -> Speller:
    """One whose pronunciations are tokens, where the graph's are letters."""
    if not speller.any_cut:
        return speller
    return Speller(speller.symbols, speller.written, speller.rules._replace(any_cut=False))
