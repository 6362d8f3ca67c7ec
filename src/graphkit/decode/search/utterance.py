"""The search of one utterance, from Python: calling the kernels, and giving them room."""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from graphkit.decode.lg.fst import AT_END, AT_START, DAMAGED
from graphkit.decode.search import frame_loop
from graphkit.decode.search.back_pointers import reclaim, segments_of, shared_segments
from graphkit.decode.search.data import PATH_FIELDS, NoPath, OutOfBackPointers, OutOfPaths
from graphkit.decode.search.nbest import compact_lists, spans_of
from graphkit.decode.search.workspace import SearchConfig, SpareWorkspaces, Workspace
from graphkit.errors import GraphError
from graphkit.runtime.arrays import Array

_FRAMES_A_CALL = 256  # Python looks for Ctrl-C between calls.


class Traceback(NamedTuple):
    segments: Array  # of BACK_POINTER: those of a path that have not been reclaimed
    cost: float


class UtteranceSearch:
    """`num_alternatives` is 0 for a 1-best search. A copy or a pickle goes on in a workspace of its own.

    Ctrl-C reaches only the main thread. On another, the search raises `InterruptedError` once `interrupted`
    is set.
    """

    def __init__(
        self,
        config: SearchConfig,
        spares: SpareWorkspaces,
        num_alternatives: int,
        interrupted: threading.Event | None,
    ) -> None:
        self._config, self._spares, self._num_alternatives = config, spares, num_alternatives
        self._interrupted = interrupted
        self._reclaimed: list[Array] = []
        self._reclaimed_at = -1  # the frame in which the back-pointers last ran out
        self._stable: list[Array] | None = None  # It is kept from the first `take_stable` on.
        self._last_stable = 0  # the back-pointer that those end in
        self.is_stuck = False  # No path could read some frame, so later frames are ignored.
        try:
            self._workspace = spares.like(config, num_alternatives).pop()
        except IndexError:
            self._workspace = Workspace(config, num_alternatives)
        self._workspace.restart(config, num_alternatives)
        self._run(frame_loop.follow_epsilons, AT_START)

    @property
    def num_frames_decoded(self) -> int:
        return int(self._workspace.progress["frames"])

    def advance_decoding(self, scores: Array) -> None:
        """`scores` is a writable C-ordered float32 matrix with no NaN, as wide as the graph's columns."""
        first = self.num_frames_decoded
        done = 0
        while done < len(scores) and not self.is_stuck:
            if self._interrupted and self._interrupted.is_set():
                raise InterruptedError
            self._try(frame_loop.read_frames, scores[done : done + _FRAMES_A_CALL], True)
            done = self.num_frames_decoded - first

    def read_between_frames(self, row: Array) -> None:
        """Read one row of scores that takes no time."""
        if not self.is_stuck:
            self._run(frame_loop.read_frames, row, False)

    def wanted_columns(self, columns: int) -> Array:
        is_wanted = np.zeros(columns, bool)
        frame_loop.mark_wanted_columns(self._workspace.sides(), is_wanted)
        return np.flatnonzero(is_wanted)

    def take_reclaimed(self) -> list[Array]:
        """The segments that have left the search since the last call. Every hypothesis will have them."""
        reclaimed, self._reclaimed = self._reclaimed, []
        return reclaimed

    def take_stable(self, *, look: bool) -> list[Array]:
        """Likewise, those that the best path is sure to have. The first call goes on from the reclaimed ones.

        `look` seeks them anew, in a time that depends only on how far back the paths differ.
        """
        stable, self._stable = self._stable or [], []
        return stable + self._newly_stable() if look else stable

    def _newly_stable(self) -> list[Array]:
        pointers = self._workspace.old_paths()["back_pointer"]
        segments, self._last_stable = shared_segments(
            self._workspace.back_pointers, self._last_stable, pointers
        )
        return [segments] if len(segments) else []

    def best_so_far(self) -> Array:
        """The best path's segments after the stable ones that have been found."""
        best = int(self._workspace.progress["best"])
        last = int(self._workspace.old_paths()[best]["back_pointer"])
        return self._traceback(best, [(self._last_stable, last)]).segments

    def finalize_decoding(self) -> tuple[list[Traceback], bool]:
        """The best paths, best first, and whether they end in a final state."""
        self._run(frame_loop.follow_epsilons, AT_END)
        self._run(frame_loop.gather_finals)
        workspace, found = self._workspace, [self._traceback(0)]
        if not math.isfinite(found[0].cost):
            raise GraphError(DAMAGED)
        if workspace.nbest and self._num_alternatives:
            path = workspace.old_paths()[0]
            for alternative in workspace.nbest.alternatives[path["list_start"] :][: path["list_size"]]:
                segments, cost = self._traceback(0, spans_of(workspace.nbest, path, alternative))
                found.append(Traceback(segments, cost + float(alternative["extra_cost"])))
        return found, bool(workspace.progress["reached_final"]) and not self.is_stuck

    def release(self) -> None:
        """Leave the workspace to another search. This one can then no longer be used."""
        self._spares.like(self._config, self._num_alternatives).append(self._workspace)

    def _traceback(self, index: int, spans: list[tuple[int, int]] | None = None) -> Traceback:
        """Of an old path: by these spans of back-pointers, or else by its own."""
        fields = self._workspace.old_paths().item(index)  # A record is slow to read by name.
        cost, acoustic, graph, label, word, back_pointer = fields[: len(PATH_FIELDS)]
        last_segment = acoustic, graph, 0, label, word, self.num_frames_decoded, False
        spans = spans or [(0, back_pointer)]
        return Traceback(segments_of(self._workspace.back_pointers, spans, last_segment), cost)

    def _run(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """Call a kernel, again and again until it has had room enough."""
        while not self._try(kernel, *arguments):
            pass

    def _try(self, kernel: Callable[..., None], *arguments: Any) -> bool:
        """Call a kernel once. False if it ran out of room, of which there is then more."""
        workspace = self._workspace
        try:
            kernel(workspace.sides(), *arguments)
        except NoPath:
            self.is_stuck = True
        except OutOfPaths:
            workspace.grow_paths()
            return False
        except OutOfBackPointers:
            self._reclaim()
            is_crowded = 4 * workspace.rows_in_use() > len(workspace.back_pointers)
            if is_crowded or self._reclaimed_at == self.num_frames_decoded:
                workspace.grow_back_pointers()
            self._reclaimed_at = self.num_frames_decoded
            return False
        return True

    def _reclaim(self) -> None:
        workspace, progress, paths = self._workspace, self._workspace.progress, self._workspace.old_paths()
        pointers = [paths["back_pointer"]]
        if workspace.nbest and self._num_alternatives:
            pointers += compact_lists(workspace.nbest, progress, paths)
        if self._stable is not None:
            self._stable += self._newly_stable()
            pointers.append(np.array([self._last_stable]))
        in_use = workspace.back_pointers[: progress["num_back_pointers"]]
        shared, progress["num_back_pointers"] = reclaim(in_use, pointers)
        if self._stable is not None:
            self._last_stable = int(pointers[-1][0])
        if len(shared):
            self._reclaimed.append(shared)
