"""A stream's best words so far, at a cost that does not grow with its length."""

from graphkit.decode.traceback.segments import spoken_until
from graphkit.decode.traceback.transcript import Transcript
from graphkit.result import Partial
from graphkit.runtime.arrays import Array


class Preview:
    """It keeps only the text of the words that are finished, and a transcript of the few after them.

    The stream's own transcript cannot: it may need all the segments, or N-best may leave them unsettled.
    """

    def __init__(self, transcript: Transcript) -> None:
        """It goes on from what the stream's transcript has so far."""
        self._spoken_until = transcript.spoken_until()
        self._latest = transcript.copy()
        self._texts: list[str] = []
        self._take_texts()

    def add_variants(self, variants: Array) -> None:
        self._latest.add_variants(variants)

    def settle(self, parts: list[Array]) -> None:
        """Add segments that the best path is sure to have."""
        for part in parts:
            self._spoken_until = spoken_until(self._latest.graph, part, self._spoken_until)
            self._latest = self._latest.with_ending(part)
        if parts:
            self._take_texts()

    def _take_texts(self) -> None:
        self._texts += self._latest.take_texts()
        self._num_stable = len(self._texts) + self._latest.count_stable()

    def partial(self, ending: Array) -> Partial:
        """`ending` has the best path's further segments."""
        return Partial(self._texts + self._latest.with_ending(ending).texts(), self._num_stable)

    def trailing_fillers(self, ending: Array) -> int:
        """How many frames at the end are blank or silence."""
        return int(ending["end"][-1]) - spoken_until(self._latest.graph, ending, self._spoken_until)
