"""The search of one utterance, from Python: calling the kernels, and giving them room."""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from graphkit.decode.search import frame_loop
from graphkit.decode.search.back_pointers import reclaim, segments_of, shared_segments
from graphkit.decode.search.nbest import compact_lists, spans_of
from graphkit.decode.search.space import AFTER_FRAMES, BEFORE_FRAMES, DAMAGED
from graphkit.decode.search.state import TOKEN_FIELDS, NoPath, OutOfBackPointers, OutOfTokens
from graphkit.decode.search.workspace import Recipe, SpareWorkspaces
from graphkit.errors import GraphError
from graphkit.runtime.arrays import Array

_FRAMES_A_CALL = 256  # Python looks for Ctrl-C between calls.


class Path(NamedTuple):
    segments: Array  # of BACK_POINTER: those after the settled ones
    cost: float


class Runner:
    """`num_alternatives` is 0 for a 1-best search. A copy or a pickle goes on in a workspace of its own.

    Ctrl-C reaches only the main thread. On another, the search raises `InterruptedError` once `interrupted`
    is set.
    """

    def __init__(
        self,
        recipe: Recipe,
        spares: SpareWorkspaces,
        num_alternatives: int,
        interrupted: threading.Event | None,
    ) -> None:
        self._recipe, self._spares, self._num_alternatives = recipe, spares, num_alternatives
        self._interrupted = interrupted
        self._settled: list[Array] = []
        self._stable: list[Array] | None = None  # It is kept from the first `take_stable` on.
        self._last_stable = 0  # the back-pointer that those end in
        self._reclaimed_at = -1  # the frame in which the back-pointers last ran out
        self.is_stuck = False  # No token could read some frame, so later frames are ignored.
        self._take_workspace()
        self._run(frame_loop.follow_outer_epsilons, BEFORE_FRAMES)

    def _take_workspace(self) -> None:
        self._workspace = self._spares.take(self._recipe, self._num_alternatives > 0)
        self._workspace.restart(self._recipe, self._num_alternatives)
        self._state = self._workspace.state

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_workspace": self._workspace.snapshot()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._take_workspace()
        self._workspace.restore(state["_workspace"])

    def release(self) -> None:
        """Leave the workspace to another search. This one can then no longer be used."""
        self._spares.keep(self._workspace)

    @property
    def frames(self) -> int:
        """How many have been read."""
        frames: int = self._state["frames"].item()
        return frames

    def advance(self, scores: Array) -> None:
        """`scores` is a writable C-ordered float32 matrix with no NaN, as wide as the graph's columns."""
        first = self.frames
        done = 0
        while done < len(scores) and not self.is_stuck:
            if self._interrupted and self._interrupted.is_set():
                raise InterruptedError
            self._try(frame_loop.read_frames, scores[done : done + _FRAMES_A_CALL], True)
            done = self.frames - first

    def read_gap(self, row: Array) -> None:
        """Read one row of scores that lies between two frames, and takes no time."""
        if not self.is_stuck:
            self._run(frame_loop.read_frames, row, False)

    def wanted_columns(self, columns: int) -> Array:
        is_wanted = np.zeros(columns, bool)
        frame_loop.mark_wanted_columns(self._workspace.search(), is_wanted)
        return np.flatnonzero(is_wanted)

    def take_settled(self) -> list[Array]:
        """The segments that every path shares, as far as reclaiming has found them since the last call."""
        settled, self._settled = self._settled, []
        return settled

    def take_stable(self, *, look: bool) -> list[Array]:
        """Likewise, those that every token's best path shares. The first call goes on from the settled ones.

        `look` seeks them anew, in a time that depends only on how far back the tokens differ.
        """
        stable = self._stable or []
        if look:
            stable += self._newly_stable()
        self._stable = []
        return stable

    def _newly_stable(self) -> list[Array]:
        pointers, back_pointers = (
            self._workspace.old_tokens()["back_pointer"],
            self._workspace.memory.back_pointers,
        )
        segments, self._last_stable = shared_segments(back_pointers, self._last_stable, pointers)
        return [segments] if len(segments) else []

    def best_so_far(self) -> Path:
        """Less the stable segments that have been found."""
        best = self._state["best"].item()
        return self._path_of(
            best, [(self._last_stable, int(self._workspace.old_tokens()[best].back_pointer))]
        )

    def finish(self) -> tuple[list[Path], bool]:
        """The best paths, best first, and whether they end in a final state."""
        self._run(frame_loop.follow_outer_epsilons, AFTER_FRAMES)
        self._run(frame_loop.gather_finals)
        paths = [self._path_of(0)]
        if not math.isfinite(paths[0].cost):
            raise GraphError(DAMAGED)
        if nbest := self._workspace.nbest:
            token = self._workspace.old_tokens()[0]
            for alternative in nbest.alternatives[token["list_start"] :][: token["list_size"]]:
                other = self._path_of(0, spans_of(nbest, token, alternative))
                paths.append(Path(other.segments, other.cost + float(alternative["gap"])))
        return paths, self._state["reached_final"].item() and not self.is_stuck

    def _path_of(self, index: int, spans: list[tuple[int, int]] | None = None) -> Path:
        """The path that ends in this token: by these spans of back-pointers, or else by its own."""
        memory = self._workspace.memory
        fields = memory.tokens.item(self._state["row"].item(), index)  # A record is slow to read by name.
        cost, acoustic, graph, label, word, back_pointer = fields[: len(TOKEN_FIELDS)]
        last_segment = acoustic, graph, 0, label, word, self.frames, False
        return Path(segments_of(memory.back_pointers, spans or [(0, back_pointer)], last_segment), cost)

    def _run(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """Call a kernel, again and again until it has had room enough."""
        while not self._try(kernel, *arguments):
            pass

    def _try(self, kernel: Callable[..., None], *arguments: Any) -> bool:
        """Call a kernel once. False if it ran out of room, of which there is then more."""
        try:
            kernel(self._workspace.search(), *arguments)
        except NoPath:
            self.is_stuck = True
        except OutOfTokens:
            self._workspace.grow_tokens()
            return False
        except OutOfBackPointers:
            self._reclaim()
            if self._workspace.is_crowded() or self._reclaimed_at == self.frames:
                self._workspace.grow_back_pointers()
            self._reclaimed_at = self.frames
            return False
        return True

    def _reclaim(self) -> None:
        tokens, nbest = self._workspace.old_tokens(), self._workspace.nbest
        pointers = [tokens["back_pointer"], *(compact_lists(nbest, tokens) if nbest else ())]
        if self._stable is not None:
            self._stable += self._newly_stable()
            pointers.append(np.array([self._last_stable]))
        in_use = self._workspace.memory.back_pointers[: self._state["num_back_pointers"][0]]
        settled, self._state["num_back_pointers"] = reclaim(in_use, pointers)
        if self._stable is not None:
            self._last_stable = int(pointers[-1][0])
        if len(settled):
            self._settled.append(settled)
