"""The forms in which `lg.boost` seeks a list's phrases: as labels, or else as text, in any letter case.

Under a language model of tokens, no label stands for a word. With an open vocabulary, any word may also
be spelled out as an unknown one.
"""

import functools
import itertools
import unicodedata
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from graphkit.decode.lg.boost import Symbols, with_edges
from graphkit.decode.lg.texts import (
    CONTINUATION,
    LETTER,
    LONE,
    NO_TEXTS,
    SPACE,
    Texts,
    text_of_word,
    texts_of,
)
from graphkit.decode.traceback.typed import NO_TYPED_FORMS, TypedForms, is_in_word
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.conventions import words_in
from graphkit.lexicon.folding import Folder, is_letter
from graphkit.lexicon.listed_words import readings_of
from graphkit.lexicon.matching import likeness
from graphkit.lexicon.phrases import Phrase
from graphkit.runtime.report import examples, log

Form = TypeVar("Form")
_MOST_FORMS = 1024  # of one phrase, whose words may each have several pronunciations
# The first bytes of most marks, and of Chinese characters and kana.
_FIRST_BYTES_OF_LONE = frozenset([0xC2, *range(0xE2, 0xEA), *range(0xEF, 0x100)])
_KINDS_IN_WORDS = bytes(SPACE if byte == ord(" ") else LETTER for byte in range(256))


class Listed(NamedTuple):
    phrases: list[Phrase]  # those that can be said
    new_labels: list[int]  # of the words or tokens that the graph lacks
    symbols_of: Callable[[Sequence[str]], Iterable[Symbols]]  # each form of a phrase
    texts: Texts = NO_TEXTS  # if the symbols are bytes
    typed_forms: TypedForms = NO_TYPED_FORMS
    printed_of: Mapping[str, list[str]] = {}  # by word: what tokens print for it, where no label does


def list_in_words(word_table: WordTable, phrases: list[Phrase], slot_words: Container[int]) -> Listed:
    """For a graph whose labels are words. Only a phrase that is favoured can add one to `word_table`."""
    from graphkit.builders.subgraphs import boosted_labels

    favoured, avoided = [p for p in phrases if p.weight > 0], [p for p in phrases if p.weight < 0]
    label_of, new_labels = boosted_labels(word_table, favoured, slot_words)
    phrases = [phrase for phrase in favoured if all(map(label_of.get, phrase.words))] + avoided
    if not word_table.graph.facts.spells_unknown_words:
        return Listed(phrases, new_labels, lambda words: filter(all, [tuple(map(word_table.find, words))]))

    def forms(word: str) -> list[str]:
        if word_table.is_in_graph(label := word_table.find(word)):
            return [word_table[label]]
        unmarked = "".join(c for c in word if is_letter(c) or c.isdigit())  # The tokens may lack its marks.
        return [unicodedata.normalize(form, one) for one in (word, unmarked) for form in ("NFC", "NFD")]

    fold, words = _folding(word_table), {word for phrase in phrases for word in phrase.words}
    forms_of = {word: [fold(form.encode()) for form in [word, *forms(word)]] for word in words}
    labels = sorted({label for word in words for label in word_table.labels_alike(word)})
    by_text = _by_text(word_table, forms_of, lambda text: text.translate(_KINDS_IN_WORDS), "words", labels)
    return Listed(phrases, new_labels, *by_text)


def list_in_tokens(word_table: WordTable, phrases: list[Phrase], slot_words: Container[int]) -> Listed:
    """For a graph whose labels are tokens. A listed word gets no label: the model's own tokens spell it."""
    from graphkit.builders.subgraphs import admit_words

    with_words, fold = word_table.copy(), _folding(word_table)
    written = [text or b"" for text in word_table.speller.written]
    label_of = {word: label for word, label in admit_words(with_words, phrases, "--boost").items() if label}
    phrases = [phrase for phrase in phrases if label_of.keys() >= set(phrase.words)]
    cuts_of, forms_of, typed, printed = {}, {}, {}, {}
    for word, label in label_of.items():
        cuts = cuts_of[word] = [tokens for tokens, _ in with_words.pronunciations_of(label)]
        text = text_of_word(with_words, label)
        # A character that is split between tokens is not folded, so the cut can matter.
        forms_of[word] = [b"".join(fold(written[token]) for token in cut) for cut in cuts]
        forms_of[word] += [fold(text)] * (label in slot_words)
        typed[word] = " ".join(words_in(text))
        printed[word] = list({" ".join(words_in(b"".join(written[t] for t in cut))): 0 for cut in cuts})

    favoured = [phrase.words for phrase in phrases if phrase.weight > 0]
    wanted = {word: cuts_of[word] for words in favoured for word in words}
    new_labels = _add_lacking_tokens(word_table, wanted, {w for w in wanted if label_of[w] in slot_words})
    pairs = (
        (form, [typed[word] for word in words]) for words in favoured for form in _choices(printed, words)
    )
    kinds = _Kinds(
        listed=b" ".join(itertools.chain(*forms_of.values())).decode(errors="ignore"),
        has_spaces=any(b" " in text for text in written),
    )
    typed_forms = (
        NO_TYPED_FORMS
        if word_table.graph.facts.ignores_marks
        else TypedForms(pair for pair in pairs if all(pair[0]) and list(pair[0]) != pair[1])
    )
    return Listed(
        phrases, new_labels, *_by_text(word_table, forms_of, kinds.of, kinds.key), typed_forms, printed
    )


def forms_as_listed(
    word_table: WordTable, phrases: Iterable[Phrase], printed_of: Mapping[str, list[str]]
) -> TypedForms:
    """Every favoured phrase, in any letter case. A word that the table lacks may lose its marks."""
    favoured = [phrase.words for phrase in phrases if phrase.weight > 0]
    forms_of = {word: [word, *filter(None, printed_of.get(word, ()))] for words in favoured for word in words}
    for word, forms in forms_of.items():
        if not (word in printed_of or word_table.find_alike(word)):
            forms += [" ".join(reading) for readings in readings_of(word) for reading in readings]
    pairs = ((form, words) for words in favoured for form in _choices(forms_of, words))
    return TypedForms(pairs, functools.partial(likeness, turkish=word_table.graph.facts.turkish))


def _add_lacking_tokens(
    word_table: WordTable, cuts_of: Mapping[str, list[list[int]]], in_slots: Container[str]
) -> list[int]:
    """Make a new word of each of the words' tokens that the language model lacks. Gives the new labels.

    A lone space is left out, since it could cut any word in two.
    """
    graph, speller = word_table.graph, word_table.speller
    in_graph = (word for label, word in enumerate(graph.words) if word_table.is_in_graph(label))
    tokens = (speller.representative[max(speller.labels[word], 0)] for word in in_graph)
    known = word_table.kept("tokens", None, lambda: set(tokens))

    def letters_in(tokens: Iterable[int]) -> set[int]:
        return set(b"".join(speller.written[token] or b"" for token in tokens)) - set(b" ")

    if graph.facts.new_word_states:
        wanted = {token for cuts in cuts_of.values() for cut in cuts for token in cut}
        return [word_table.add_token(token) for token in sorted(wanted - known) if letters_in([token])]
    letters = letters_in(known)
    lacking = [word for word, cuts in cuts_of.items() if not any(letters_in(cut) <= letters for cut in cuts)]
    if lacking := [word for word in lacking if word not in in_slots]:
        log.warning(
            f"--boost: {examples(lacking)} cannot come out. The language model lacks their tokens, and this "
            "graph takes no new ones at decode time. Rebuild it with --method dynamic, or with the "
            "default --backoff."
        )
    return []


def _folding(word_table: WordTable) -> Callable[[bytes], bytes]:
    folder = Folder(word_table.graph.facts.fold or "case", word_table.graph.facts.turkish)
    return lambda text: folder.fold(text.decode(errors="surrogateescape")).encode(errors="surrogateescape")


def _by_text(
    word_table: WordTable,
    forms_of: Mapping[str, list[bytes]],
    kinds_of: Callable[[bytes], bytes],
    key: object,
    labels: list[int] | None = None,
) -> tuple[Callable[[Sequence[str]], Iterable[Symbols]], Texts]:
    """`Listed.symbols_of` and `texts`, from the folded texts of each word. Only `labels` can print one.

    `key` stands for `kinds_of`.
    """
    distinct = {
        word: sorted({form.strip(b" ") for form in forms} - {b""}) for word, forms in forms_of.items()
    }

    def symbols_of(words: Sequence[str]) -> list[Symbols]:
        return [with_edges(text, kinds_of(text)) for text in map(b" ".join, _choices(distinct, words))]

    return symbols_of, texts_of(word_table, labels, _folding(word_table), kinds_of, key)


def _choices(forms_of: Mapping[str, Sequence[Form]], words: Sequence[str]) -> Iterator[tuple[Form, ...]]:
    return itertools.islice(itertools.product(*(forms_of[word] for word in words)), _MOST_FORMS)


class _Kinds(dict[str, bytes]):
    """The kinds of a character's bytes. Where the model writes no space, any character may end a word.

    A token may hold only the start of a character. That is taken for a `listed` one with the same first byte.
    """

    def __init__(self, *, listed: str, has_spaces: bool) -> None:
        self._has_spaces = has_spaces
        letters_last = sorted(set(listed), key=lambda character: (character.isalpha(), character))
        self._by_first_byte = {character.encode()[0]: is_in_word(character) for character in letters_last}
        self.key = has_spaces, {byte: kind for byte, kind in self._by_first_byte.items() if byte >= 0x80}

    def of(self, text: bytes) -> bytes:
        return b"".join(map(self.__getitem__, text.decode(errors="surrogateescape")))

    def __missing__(self, character: str) -> bytes:
        first, *later = character.encode(errors="surrogateescape")
        if first < 0x80 or later:
            is_letter = is_in_word(character)
        else:
            is_letter = self._by_first_byte.get(first, first not in _FIRST_BYTES_OF_LONE)
        if character == " ":
            kind = SPACE
        elif 0x80 <= first < 0xC0:
            kind = CONTINUATION
        else:
            kind = LETTER if is_letter and self._has_spaces else LONE
        self[character] = bytes([kind] + [CONTINUATION] * len(later))
        return self[character]
