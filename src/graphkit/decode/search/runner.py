"""The search of one utterance, from Python: calling the kernels, and giving them room."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from graphkit.decode.search import frame_loop
from graphkit.decode.search.back_pointers import BACK_POINTER, reclaim, segments_of
from graphkit.decode.search.nbest import (
    OneBest,
    compact_lists,
    empty_nbest,
    spans_of,
    with_rows,
)
from graphkit.decode.search.space import DAMAGED, Place, SearchSpace
from graphkit.decode.search.state import (
    CANDIDATE,
    SEARCH_STATE,
    TOKEN_FIELDS,
    Boosting,
    Labels,
    Memory,
    NoPath,
    OutOfBackPointers,
    OutOfTokens,
    Search,
    Settings,
    Token,
)
from graphkit.errors import GraphError
from graphkit.runtime.arrays import Array, grown, record

_FIRST_TOKENS, _FIRST_BACK_POINTERS = 1 << 12, 1 << 17
_FRAMES_A_CALL = 256  # Python looks for Ctrl-C between calls.


class Recipe(NamedTuple):
    """What to search, and how."""

    space: SearchSpace
    start: Place
    boost: Boosting
    labels: Labels
    settings: Settings


class Path(NamedTuple):
    segments: Array  # of BACK_POINTER: those after the settled ones
    cost: float


class Workspace:
    """The memory of one kind of search. It is used again for the next utterance."""

    def __init__(self, recipe: Recipe, is_nbest: bool) -> None:
        self._shared_space, self.space = recipe.space, recipe.space.for_one_thread()
        self.nbest = empty_nbest(_FIRST_BACK_POINTERS) if is_nbest else None
        parts = recipe.space, recipe.boost, self.nbest or OneBest()
        self._start_token = np.zeros(
            1, record(TOKEN_FIELDS + [f for part in parts for f in part.token_fields()])
        )
        recipe.space.set_place(self._start_token[0], recipe.start)
        if is_nbest:
            self._start_token["hash_scale"] = 1
        self.state = np.zeros(1, SEARCH_STATE)
        self.state["stamp"] = 1
        back_pointers = np.empty(_FIRST_BACK_POINTERS, BACK_POINTER)
        back_pointers[0] = 0
        self.memory = _memory(np.empty((2, _FIRST_TOKENS), self._start_token.dtype), back_pointers)

    def restart(self, space: SearchSpace) -> None:
        """Begin an utterance. `frame_loop.start_utterance` does the rest."""
        if space is not self._shared_space:
            self._shared_space, self.space = space, space.for_one_thread()
        self.memory.tokens[0, 0] = self._start_token[0]
        if self.nbest:
            self.nbest.used[0] = 1, 1

    def grow_tokens(self) -> None:
        old = self.memory.tokens
        tokens = np.empty((2, 2 * old.shape[1]), old.dtype)
        tokens[:, : old.shape[1]] = old
        self.memory = _memory(tokens, self.memory.back_pointers)

    def grow_back_pointers(self) -> None:
        rows = 2 * len(self.memory.back_pointers)
        self.memory = self.memory._replace(back_pointers=grown(self.memory.back_pointers, rows))
        if self.nbest:
            self.nbest = with_rows(self.nbest, rows)

    def is_crowded(self) -> bool:
        """Whether so much is alive that it would soon have to be reclaimed again."""
        used = [self.state["num_back_pointers"][0], *(self.nbest.used.item(0) if self.nbest else ())]
        return bool(4 * max(used) > len(self.memory.back_pointers))


def _memory(tokens: Array, back_pointers: Array) -> Memory:
    capacity = tokens.shape[1]
    return Memory(
        tokens=tokens,
        slots=np.zeros(2 * capacity, np.int32),
        is_pending=np.empty(capacity, bool),
        costs=np.empty(capacity),
        candidates=np.empty(capacity, CANDIDATE),
        back_pointers=back_pointers,
    )


class Runner:
    """`num_alternatives` is 0 for a 1-best search, and `workspace` must be of that kind."""

    def __init__(self, recipe: Recipe, workspace: Workspace, num_alternatives: int) -> None:
        self._recipe, self._workspace, self._num_alternatives = recipe, workspace, num_alternatives
        self._state = workspace.state
        self._settled: list[Array] = []
        self.is_stuck = False  # No token could read some frame, so later frames are ignored.
        workspace.restart(recipe.space)
        self._search = self._new_search()
        self._run(frame_loop.start_utterance)

    @property
    def frames(self) -> int:
        """How many have been read."""
        return int(self._state["frames"][0])

    def advance(self, scores: Array) -> None:
        """`scores` is a writable C-ordered float32 matrix with no NaN, as wide as the graph's columns."""
        first = self.frames

        def read_on(search: Search) -> None:
            done = self.frames - first
            frame_loop.read_frames(search, scores[done : done + _FRAMES_A_CALL], True)

        while not self.is_stuck and self.frames - first < len(scores):
            self._run(read_on)

    def read_gap(self, row: Array) -> None:
        """Read one row of scores that lies between two frames, and takes no time."""
        if not self.is_stuck:
            self._run(lambda search: frame_loop.read_frames(search, row, False))

    def wanted_columns(self, columns: int) -> Array:
        is_wanted = np.zeros(columns, bool)
        frame_loop.mark_wanted_columns(self._search, is_wanted)
        return np.flatnonzero(is_wanted)

    def take_settled(self, *, look: bool = False) -> list[Array]:
        """The segments found since the last call that every path shares. `look` seeks them anew."""
        if look:
            self._reclaim()
        settled, self._settled = self._settled, []
        return settled

    def best_so_far(self) -> Path:
        return self._path_of(self._tokens()[self._state["best"][0]])

    def finish(self) -> tuple[list[Path], bool]:
        """The best paths, best first, and whether they end in a final state."""
        self._run(frame_loop.finish_utterance)
        token = self._tokens()[0]
        paths = [self._path_of(token)]
        if not math.isfinite(paths[0].cost):
            raise GraphError(DAMAGED)
        if nbest := self._workspace.nbest:
            back_pointers = self._workspace.memory.back_pointers
            for alternative in nbest.alternatives[token["list_start"] :][: token["list_size"]]:
                segments = segments_of(back_pointers, spans_of(nbest, token, alternative), token, self.frames)
                paths.append(Path(segments, float(token["cost"] + alternative["gap"])))
        return paths, bool(self._state["reached_final"][0]) and not self.is_stuck

    def _path_of(self, token: Token) -> Path:
        spans = [(0, int(token["back_pointer"]))]
        segments = segments_of(self._workspace.memory.back_pointers, spans, token, self.frames)
        return Path(segments, float(token["cost"]))

    def _tokens(self) -> Array:
        return self._workspace.memory.tokens[self._state["row"][0], : self._state["num_old"][0]]

    def _new_search(self) -> Search:
        recipe, nbest = self._recipe, self._workspace.nbest
        merging = nbest._replace(num_alternatives=self._num_alternatives) if nbest else OneBest()
        return Search(
            self._workspace.space,
            merging,
            recipe.boost,
            recipe.labels,
            recipe.settings,
            self._workspace.memory,
            self._state[0],
        )

    def _run(self, call: Callable[[Search], Any]) -> None:
        """Call a kernel, again and again until it has had room enough."""
        reclaimed_at = None
        while True:
            try:
                call(self._search)
                return
            except NoPath:
                self.is_stuck = True
                return
            except OutOfTokens:
                self._workspace.grow_tokens()
            except OutOfBackPointers:
                self._reclaim()
                if self._workspace.is_crowded() or reclaimed_at == self.frames:
                    self._workspace.grow_back_pointers()
                reclaimed_at = self.frames
            self._search = self._new_search()

    def _reclaim(self) -> None:
        tokens, nbest = self._tokens(), self._workspace.nbest
        pointers = [tokens["back_pointer"], *(compact_lists(nbest, tokens) if nbest else ())]
        in_use = self._workspace.memory.back_pointers[: self._state["num_back_pointers"][0]]
        settled, self._state["num_back_pointers"] = reclaim(in_use, pointers)
        if len(settled):
            self._settled.append(settled)
