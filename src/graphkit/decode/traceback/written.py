"""`--as-written`: the words of a path as the model wrote them, with their capitals and punctuation.

The path has a representative in each frame. What is printed is the token that gave it its score there.
"""

import numpy as np

from graphkit.decode.traceback.joining import Piece, join_pieces
from graphkit.decode.traceback.segments import runs_of
from graphkit.decode.traceback.transcript import Transcript
from graphkit.result import Word
from graphkit.runtime.arrays import Array


class WrittenTranscript(Transcript):
    def _all_words(self, *, whole: bool) -> list[Word]:
        return self._dropped_words + join_pieces(self._pieces())

    def _joined_texts(self, *, whole: bool) -> list[str]:
        """Those of `_all_words`, without the work of finding times and costs."""
        tokens, starts = self._written_tokens()
        text = b"".join(self._texts_of(tokens[starts]))
        last_words = [word.decode(errors="replace") for word in text.split(b" ") if word]
        return [word.word for word in self._dropped_words] + last_words

    def _texts_of(self, tokens: Array) -> list[bytes]:
        written = self.word_table.speller.written
        return [written[token] or b"" for token in tokens.tolist()]

    def _pieces(self) -> list[Piece]:
        """One for each token that was written. A segment's costs are shared evenly among its frames."""
        tokens, starts = self._written_tokens()
        frames = self._start + np.append(starts, len(tokens))
        boundaries = self._boundaries()
        acoustic, graph = (
            np.interp(frames, boundaries, np.append(0, np.cumsum(self._segments[name])))
            for name in ("acoustic", "graph")
        )
        texts = self._texts_of(tokens[starts])
        times = (frames + self.offset).tolist()
        costs = np.diff(acoustic).tolist(), np.diff(graph, prepend=0)[1:].tolist()
        return list(map(Piece, texts, times, times[1:], *costs))

    def _written_tokens(self) -> tuple[Array, Array]:
        """The token that was written in each frame, and the frames in which one starts."""
        runs = runs_of(self.graph, self._segments, self._start, by_state=False, keep_blanks=True)
        lengths = runs["end"] - runs["start"]
        labels = runs["unit"].repeat(lengths)
        tokens = self._as_written(labels, np.arange(self._start, self._start + len(labels)))

        # A letter is one token however long it is held. Between letters, each change of token is a new one.
        speller, firsts = self.word_table.speller, runs["start"] - self._start
        is_letter = (runs["unit"] != speller.blank) & (runs["unit"] != speller.boundary)
        tokens = np.where(is_letter.repeat(lengths), tokens[firsts].repeat(lengths), tokens)
        is_start = np.ones(len(tokens), bool)
        is_start[1:] = tokens[1:] != tokens[:-1]
        is_start[firsts[is_letter]] = True
        return tokens, np.flatnonzero(is_start)

    def _drop_words(self) -> None:
        """Up to the start of the last word that begins a segment."""
        words, boundaries = join_pieces(self._pieces()), self._boundaries()
        is_cut = np.isin([word.start - self.offset for word in words], boundaries)
        if is_cut[1:].any():
            count = int(np.flatnonzero(is_cut)[-1])
            frame = words[count].start - self.offset
            self._dropped_words = self._dropped_words + words[:count]
            self._labels = []
            self._drop_segments(int(np.searchsorted(boundaries, frame)))
