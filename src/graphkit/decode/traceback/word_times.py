"""Which units of a path belong to which of its words.

Optimization moves a word's label along the path, so the label says little about the word's time.
The units do: they are matched against the words' pronunciations.
"""

import bisect
import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

from graphkit.graph.word_table import WordTable
from graphkit.lm.ngram import UNKNOWN

Span = tuple[int, int]  # indices of units, start inclusive and end exclusive
_LONGEST_UNKNOWN_WORD = 40  # in tokens


def word_spans(
    word_table: WordTable,
    words: list[int],
    units: list[int],
    label_units: Callable[[], list[int]],
    spelled: Mapping[int, Span],
    *,
    whole: bool,
) -> list[Span]:
    """Unless `whole`, more units follow the words.

    `label_units` gives the units on which the words' labels lie, which serve where nothing better does.
    `spelled` has the spans that are known already, by the word's index.
    """
    facts, fillers = word_table.graph.facts, frozenset(word_table.graph.fillers)
    if facts.unknown_phrases and whole and [word_table[word] for word in words] == [UNKNOWN]:
        return [_trimmed(units, fillers, 0, len(units))]
    if facts.separated:
        groups = _runs(units, fillers)
        if len(groups) == len(words) and whole:
            return groups
    if word_table.graph.pronunciations is not None and (
        spans := _match(word_table, words, units, fillers, spelled, whole)
    ):
        return spans
    between_labels = itertools.pairwise([*label_units(), len(units)])
    return [
        spelled.get(index) or _trimmed(units, fillers, *span) for index, span in enumerate(between_labels)
    ]


def _runs(units: list[int], fillers: Collection[int]) -> list[Span]:
    edges = [-1, *(i for i, unit in enumerate(units) if unit in fillers), len(units)]
    return [(a + 1, b) for a, b in itertools.pairwise(edges) if b > a + 1]


def _trimmed(units: list[int], fillers: Collection[int], start: int, end: int) -> Span:
    while end > start + 1 and units[end - 1] in fillers:
        end -= 1
    while start + 1 < end and units[start] in fillers:
        start += 1
    return start, end


def _match(
    word_table: WordTable,
    words: list[int],
    units: list[int],
    fillers: Collection[int],
    spelled: Mapping[int, Span],
    whole: bool,
) -> list[Span]:
    """Word by word, every position in the letters that the words so far can end at."""
    letters, starts = units, list(range(len(units) + 1))
    if word_table.graph.facts.any_cut:
        letters, starts = [], [0]
        for unit in units:
            letters += word_table.speller.letters_of([unit])
            starts.append(len(letters))
    unknown_is_any_phones = word_table.graph.kind == "hclg" and word_table.graph.facts.unknown_phrases
    # For each word, by where it ends: where the word before ended, and where it starts.
    reached: list[dict[int, tuple[int, int]]] = [{0: (0, 0)}]
    for number, word in enumerate(words, 1):
        pronunciations = [pronunciation for pronunciation, _ in word_table.pronunciations_of(word)]
        if number == 1 and word_table.graph.facts.any_cut and word_table.speller.marks_starts:
            pronunciations += [units[1:] for units in pronunciations if word_table.speller.is_edge(units[0])]
        ends: dict[int, tuple[int, int]] = {}
        for before in reached[-1]:
            for start in _after_fillers(letters, fillers, before):
                found: Iterable[int]
                if span := spelled.get(number - 1):
                    found = [starts[span[1]]] if start == starts[span[0]] else []
                elif unknown_is_any_phones and word_table[word] == UNKNOWN:
                    spoken = [at + 1 for at in range(start, len(letters)) if letters[at] not in fillers]
                    found = spoken if start + 1 in spoken[:1] else []
                elif pronunciations:
                    is_last = number == len(words)
                    found = _ends(word_table, pronunciations, letters, fillers, start, cut_short=is_last)
                else:
                    found = _ends_of_unknown(word_table, letters, fillers, start, starts)
                for end in found:
                    ends.setdefault(end, (before, start))
        if not ends:
            return []
        reached.append(ends)
    complete = (
        [end for end in reached[-1] if all(letter in fillers for letter in letters[end:])] if whole else []
    )
    end, spans = min(complete) if complete else max(reached[-1]), []
    for ends in reversed(reached[1:]):
        before, start = ends[end]
        spans.append((bisect.bisect_right(starts, start) - 1, bisect.bisect_left(starts, end)))
        end = before
    return spans[::-1]


def _after_fillers(letters: list[int], fillers: Collection[int], at: int) -> Iterator[int]:
    yield at
    while at < len(letters) and letters[at] in fillers:
        at += 1
        yield at


def _ends(
    word_table: WordTable,
    pronunciations: list[list[int]],
    letters: list[int],
    fillers: Collection[int],
    start: int,
    *,
    cut_short: bool,
) -> Iterator[int]:
    """Where a word that starts here can end."""
    separated = word_table.graph.facts.separated
    skippable, ends = word_table.graph.facts.skippable, []
    for pronunciation in pronunciations:
        positions = {start}
        for letter in pronunciation:
            read = {at + 1 for at in positions if at < len(letters) and letters[at] == letter}
            positions = read | positions if letter in skippable else read
        ends += sorted(positions)
    if cut_short and any(
        letters[start:] == pronunciation[: len(letters) - start] for pronunciation in pronunciations
    ):
        ends.append(len(letters))
    return (
        end
        for end in ends
        if end > start and (not separated or end == len(letters) or letters[end] in fillers)
    )


def _ends_of_unknown(
    word_table: WordTable, letters: list[int], fillers: Collection[int], start: int, token_starts: list[int]
) -> Iterator[int]:
    """As `_ends`, for a word that may be any whole tokens."""
    speller, first = word_table.speller, bisect.bisect_left(token_starts, start)
    if token_starts[first] != start:
        return
    needs_edge = (speller.marks_starts or speller.marks_ends) and not speller.rules.unspaced
    for end in token_starts[first + 1 : first + 1 + _LONGEST_UNKNOWN_WORD]:
        if letters[end - 1] in fillers:
            return
        is_last = end == len(letters) or letters[end] in fillers
        is_at_edge = is_last or speller.is_edge(letters[end - 1 if speller.marks_ends else end])
        if is_last or (not word_table.graph.facts.separated and (is_at_edge or not needs_edge)):
            yield end
        if is_at_edge and needs_edge:
            return
