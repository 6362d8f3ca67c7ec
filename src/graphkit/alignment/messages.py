"""What the user is told about one alignment. Each message says where, in the recording and in the text."""

import bisect
from collections.abc import Sequence

from graphkit.alignment.gaps import Gap
from graphkit.alignment.graphs import TranscriptGraphs
from graphkit.alignment.parts import Part
from graphkit.errors import InputError
from graphkit.result import Word
from graphkit.runtime.report import examples, log

_PLACES_NAMED, _WORDS_QUOTED = 3, 4


class Messages:
    def __init__(
        self, name: str, words: Sequence[str], parts: Sequence[Part], frame_shift: float | None
    ) -> None:
        self._name, self._words, self._parts, self._frame_shift = name, words, parts, frame_shift

    def count_unknown_words(self, aligned: Sequence[Word], graphs: TranscriptGraphs) -> None:
        if not (unknown := [word.word for word in aligned if word.unknown]):
            return
        graph = graphs.graph
        cause = (
            "the lexicon lacks" if graph.kind == "hclg" or graph.facts.phonetic else "the tokens cannot spell"
        )
        effect = "takes the speech between its neighbours"
        if graphs.unknown_word:
            effect = f"is aligned as {graph.facts.unknown_word}"
        log.warning(
            f"{self._name}: {cause} {len(unknown):,} of its {len(aligned):,} words "
            f"({examples(dict.fromkeys(unknown))}). Each {effect}."
        )

    def report_gaps(self, mismatches: Sequence[Gap], aligned: Sequence[Word]) -> None:
        unsaid = sum(not word.spoken for word in aligned)
        if mismatches:
            log.info(
                f"{self._name}: {unsaid:,} of its {len(aligned):,} words were not said. The transcript "
                f"differs from the speech at {self._describe_gaps(mismatches)}."
            )
        if 2 * unsaid > len(aligned):
            log.warning(
                f"{self._name}: most of its words were not found. Check that the transcript is this "
                "recording's, and that the tokens or the graph are this model's."
            )

    def warn_of_poor_fit(self, places: Sequence[range], aligned: Sequence[Word]) -> None:
        """Each place is some frames."""
        if not places:
            return
        starts, ends = [word.start for word in aligned], [word.end for word in aligned]
        with_words = [
            (frames, range(bisect.bisect_right(ends, frames.start), bisect.bisect_left(starts, frames.stop)))
            for frames in sorted(places, key=len, reverse=True)
        ]
        log.warning(
            f"{self._name}: the transcript fits poorly at {self._describe(with_words)}. Times there may be "
            "far off. If it is not just what was said, give --loose."
        )

    def failure(self, mismatches: Sequence[Gap], beam: float) -> InputError:
        where = (
            f" The transcript differs from the speech at {self._describe_gaps(mismatches)}."
            if mismatches
            else ""
        )
        return InputError(
            f"{self._name}: its {len(self._words):,} words cannot be aligned, even with a beam of {beam:g}."
            f"{where} Give --loose to pass over what differs. Or check that the transcript is this "
            "utterance's and is not too long for it, or raise --retry-beam."
        )

    def no_free_path(self) -> InputError:
        unknown = [part.text for part in self._parts if not part.pronunciations]
        return InputError(
            f"{self._name}: --loose and words that the lexicon lacks ({examples(unknown)}) need a loop of "
            "phones, and none can be made of this model's HMMs. Give just what was said, in the "
            "lexicon's words."
        )

    def _describe_gaps(self, gaps: Sequence[Gap]) -> str:
        def words_of(parts: range) -> range:
            first = self._parts[parts.start].word if parts.start < len(self._parts) else len(self._words)
            return range(first, self._parts[parts[-1]].word + 1 if parts else first)

        return self._describe([(gap.frames, words_of(gap.parts)) for gap in gaps])

    def _describe(self, places: Sequence[tuple[range, range]]) -> str:
        """Each place is some frames and the indices of some words. Only the first few are named."""
        named = [f"{self._time(frames)}, {self._text(words)}" for frames, words in places[:_PLACES_NAMED]]
        more = len(places) - len(named)
        return "; ".join([*named, f"and {more:,} more"] if more else named)

    def _time(self, frames: range) -> str:
        if self._frame_shift is None:
            return f"frames {frames.start:,} to {frames.stop:,}"
        times = (divmod(round(frame * self._frame_shift, 1), 60) for frame in (frames.start, frames.stop))
        return " to ".join(f"{minutes:.0f}:{seconds:04.1f}" for minutes, seconds in times)

    def _text(self, indices: range) -> str:
        first = indices.start
        if first >= len(self._words):
            return "after the last word"
        quoted = self._words[first : indices.stop if indices else None]
        quote = repr(" ".join(quoted[:_WORDS_QUOTED])[:40] + (" ..." if quoted[_WORDS_QUOTED:] else ""))
        if len(indices) > 1:
            return f"words {first + 1:,} to {indices.stop:,} ({quote})"
        return f"{'word' if indices else 'before word'} {first + 1:,} ({quote})"
