"""The live tokens of one utterance: running the search on them, and giving it room."""

import math
from typing import NamedTuple

import numpy as np

from graphkit.decode import layout, old_search as search
from graphkit.decode.layout import (
    PROGRESS,
    RECORD,
    RICH_TOKEN,
    RIVAL,
    TOKEN,
    Extras,
    Network,
    Phrases,
    Settings,
    Side,
    Work,
)
from graphkit.decode.records import path_to, reclaim
from graphkit.errors import GraphError
from graphkit.runtime.arrays import Array, grown

_FIRST_TOKENS, _FIRST_RECORDS = 1 << 12, 1 << 17
_FRAMES_A_CALL = 256  # Python looks for Ctrl-C between calls.
_NO_SCORES = np.zeros((2, 1), np.float32)
_FAULTS = {
    layout.BAD_INDEX: "The graph is damaged: an arc or state points outside it, or has a label that its "
    "tables lack. Copy it again, or rebuild it.",
    layout.NEGATIVE_CYCLE: "The graph has a cycle of epsilon arcs whose cost is negative, so no path is "
    "the best. Remove the cycle, or raise --word-penalty.",
}


class Path(NamedTuple):
    stretches: Array  # of RECORD: those after the settled ones
    cost: float


class Buffers:
    """The search's memory. It is used again for the next utterance."""

    def __init__(self, rich: bool) -> None:
        self.now = np.zeros(1, PROGRESS)
        self.tokens = np.zeros((2, 0), RICH_TOKEN if rich else TOKEN)
        self.records = np.empty(_FIRST_RECORDS, RECORD)
        self.rivals = np.empty(_FIRST_RECORDS if rich else 1, RIVAL)
        self.records[0] = self.rivals[0] = 0
        self.hold_tokens(_FIRST_TOKENS)

    def hold_tokens(self, capacity: int) -> None:
        old, self.tokens = self.tokens, np.empty((2, capacity), self.tokens.dtype)
        self.tokens[:, : old.shape[1]] = old
        self.scratch: tuple[Array, Array, Array, Array, Array] = (
            np.zeros(2 * capacity, np.int32),
            np.empty(capacity, bool),
            np.empty(capacity),
            np.empty(capacity, np.int64),
            np.empty(capacity, np.int64),
        )
        self.now["stamp"] = 1

    def work(self) -> Work:
        return Work(self.now, self.tokens, *self.scratch, self.records)


class LiveTokens:
    def __init__(
        self,
        net: Network,
        settings: Settings,
        start: int,
        buffers: Buffers,
        extensions: tuple[Side, Phrases, int] | None,
    ) -> None:
        """`extensions` are the side states, the boosted phrases, and the most rivals of a token."""
        self._net, self._settings, self._buffers, self._extensions = net, settings, buffers, extensions
        self._now = now = buffers.now[0]
        self._settled: list[Array] = []
        self.stuck = False  # No token could read some frame, so later frames are ignored.
        now["frame"] = now["side"] = now["best"] = now["was_blank"] = 0
        now["count"] = now["records"] = now["rivals"] = 1
        buffers.tokens[0, 0] = (0, 0, 0, 0, 0, start, 0) + ((-1, 0, 0, 0, 0, 1) if extensions else ())
        self._run(_NO_SCORES[:1], layout.START)

    @property
    def frame(self) -> int:
        return int(self._now["frame"])

    def advance(self, scores: Array) -> None:
        """`scores` is a writable C-ordered float32 matrix with no NaN, as wide as the graph's columns."""
        for at in range(0, len(scores), _FRAMES_A_CALL):
            self._run(scores[at : at + _FRAMES_A_CALL], layout.FRAMES)

    def wanted_columns(self, columns: int) -> Array:
        wanted = np.zeros(columns, bool)
        search.mark_columns(self._net, self._settings, self._buffers.work(), self._extras(), wanted)
        return np.flatnonzero(wanted)

    def take_settled(self, *, look: bool = False) -> list[Array]:
        """The stretches found since the last call that every path shares. `look` seeks them anew."""
        if look:
            self._reclaim()
        settled, self._settled = self._settled, []
        return settled

    def best_so_far(self) -> Path:
        return self._paths(self._tokens()[self._now["best"]], with_rivals=False)[0]

    def finish(self) -> tuple[list[Path], bool]:
        """The best paths, and whether they end in a final state."""

        self._run(_NO_SCORES, layout.END)
        best = self._buffers.tokens[self._now["side"], 0]
        if not math.isfinite(best["cost"]):
            raise GraphError(_FAULTS[layout.BAD_INDEX])
        paths = self._paths(best, with_rivals=self._extensions is not None)
        return paths, bool(self._now["reached_final"]) and not self.stuck

    def _tokens(self) -> Array:
        return self._buffers.tokens[self._now["side"], : self._now["count"]]

    def _extras(self) -> Extras | None:
        if self._extensions is None:
            return None
        side, phrases, most_rivals = self._extensions
        return Extras(side, phrases, self._buffers.rivals, most_rivals)

    def _paths(self, token: Array, *, with_rivals: bool) -> list[Path]:
        last = (*token.item()[:5], self.frame)
        rivals = self._buffers.rivals[token["rivals"] :][: token["num_rivals"]] if with_rivals else ()
        return [
            Path(
                path_to(self._buffers.records, last, rival),
                float(token["cost"] + (0 if rival is None else rival["gap"])),
            )
            for rival in (None, *rivals)
        ]

    def _run(self, scores: Array, mode: int) -> None:
        buffers, retried = self._buffers, False
        while len(scores) and not (self.stuck and mode == layout.FRAMES):
            done = search.search(self._net, self._settings, buffers.work(), self._extras(), scores, mode)
            scores, status = scores[done:], int(self._now["status"])
            if status == layout.OK:
                return
            if status in _FAULTS:
                raise GraphError(_FAULTS[status])
            if status == layout.NO_PATH:
                self.stuck = True
            elif status == layout.NO_TOKEN_ROOM:
                buffers.hold_tokens(2 * buffers.tokens.shape[1])
            elif status == layout.NO_RECORD_ROOM:
                self._reclaim()
                crowded = 4 * max(self._now["records"], self._now["rivals"]) > len(buffers.records)
                if crowded or (retried and not done):
                    buffers.records = grown(buffers.records, 2 * len(buffers.records))
                    if self._extensions:
                        buffers.rivals = grown(buffers.rivals, len(buffers.records))
                retried = True

    def _reclaim(self) -> None:
        now, buffers = self._now, self._buffers
        rivals = buffers.rivals if self._extensions else None
        settled, now["records"], now["rivals"] = reclaim(
            buffers.records[: now["records"]], self._tokens(), rivals
        )
        if len(settled):
            self._settled.append(settled)
