"""A stream's best words so far, at a cost that does not grow with its length."""

from graphkit.decode.traceback.segments import spoken_until
from graphkit.decode.traceback.transcript import Transcript
from graphkit.result import Partial
from graphkit.runtime.arrays import Array


class Preview:
    """It keeps only the text of the words that are finished, and a transcript of the few after them.

    The stream's own transcript cannot: it may need all the segments, or N-best may keep them in the search.
    """

    def __init__(self, transcript: Transcript) -> None:
        """It goes on from what the stream's transcript has so far."""
        self._graph, start, segments, _ = transcript.frames
        self._spoken_until = spoken_until(self._graph, segments, start)
        self.latest = transcript.with_ending()
        self._texts, self._num_stable_in_latest = self.latest.take_texts()

    def add_stable(self, parts: list[Array]) -> None:
        """Add segments that the best path is sure to have."""
        for part in parts:
            self._spoken_until = spoken_until(self._graph, part, self._spoken_until)
        if parts:
            self.latest = self.latest.with_ending(*parts)
            texts, self._num_stable_in_latest = self.latest.take_texts()
            self._texts += texts

    def partial(self, ending: Array) -> Partial:
        """`ending` has the best path's further segments."""
        texts = self._texts + self.latest.with_ending(ending).texts()
        return Partial(texts, len(self._texts) + self._num_stable_in_latest)

    def trailing_fillers(self, ending: Array) -> int:
        """How many frames at the end are blank or silence."""
        return int(ending["end"][-1]) - spoken_until(self._graph, ending, self._spoken_until)
