"""The search of one utterance, from Python: calling the kernels, and giving them room."""

import math
import threading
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
)
from graphkit.decode.search.texts import Texts
from graphkit.errors import GraphError
from graphkit.runtime.arrays import Array, grown, record
from graphkit.runtime.packed import packed

_FIRST_TOKENS, _FIRST_BACK_POINTERS = 1 << 12, 1 << 17
_MOST_SHORTLISTED = 64
_FRAMES_A_CALL = 256  # Python looks for Ctrl-C between calls.


class Recipe(NamedTuple):
    """What to search, and how."""

    space: SearchSpace
    start: Place
    boost: Boosting
    labels: Labels
    texts: Texts  # for N-best
    settings: Settings


class Path(NamedTuple):
    segments: Array  # of BACK_POINTER: those after the settled ones
    cost: float


class Workspace:
    """The memory of one kind of search. It is used again for the next utterance."""

    def __init__(self, recipe: Recipe, is_nbest: bool) -> None:
        self._recipe, self.space = recipe, recipe.space.for_one_thread()
        self._num_alternatives = 0
        self._search: Search | None = None  # It is packed anew when one of its parts is replaced.
        self.nbest = empty_nbest(_FIRST_BACK_POINTERS) if is_nbest else None
        parts = recipe.space, recipe.boost, self.nbest or OneBest()
        start_token = np.zeros(1, record(TOKEN_FIELDS + [f for part in parts for f in part.token_fields()]))
        recipe.space.set_place(start_token[0], recipe.start)
        if is_nbest:
            start_token["hash_scale"] = 1
        self._start_fields = start_token.item()  # numpy stores a tuple sooner than a record.
        self.state = np.zeros(1, SEARCH_STATE)
        self.state["stamp"] = 1
        back_pointers = np.empty(_FIRST_BACK_POINTERS, BACK_POINTER)
        back_pointers[0] = 0
        self.memory = _memory(np.empty((2, _FIRST_TOKENS), start_token.dtype), back_pointers)

    def __getstate__(self) -> dict[str, Any]:
        """A copy has arrays of its own, so it must pack them for itself."""
        return self.__dict__ | {"_search": None}

    def restart(self, recipe: Recipe, num_alternatives: int) -> None:
        """Begin an utterance. `frame_loop.start_utterance` does the rest."""
        if recipe.space is not self._recipe.space:
            self.space = recipe.space.for_one_thread()
        if recipe is not self._recipe or num_alternatives != self._num_alternatives:
            self._recipe, self._num_alternatives = recipe, num_alternatives
            self._search = None
        self.memory.tokens[0, 0] = self._start_fields
        if self.nbest:
            self.nbest.used[0] = 1, 1

    def search(self) -> Search:
        """The argument of the kernels. It is packed, so Python cannot read it."""
        if self._search is None:
            recipe, nbest = self._recipe, self.nbest
            merging = nbest._replace(num_alternatives=self._num_alternatives, texts=recipe.texts) if nbest else OneBest()
            self._search = packed(
                Search(
                    self.space,
                    merging,
                    recipe.boost,
                    recipe.labels,
                    recipe.settings,
                    self.memory,
                    self.state[0],
                )
            )
        return self._search

    def grow_tokens(self) -> None:
        old = self.memory.tokens
        tokens = np.empty((2, 2 * old.shape[1]), old.dtype)
        tokens[:, : old.shape[1]] = old
        self.memory = _memory(tokens, self.memory.back_pointers)
        self._search = None

    def grow_back_pointers(self) -> None:
        rows = 2 * len(self.memory.back_pointers)
        self.memory = self.memory._replace(back_pointers=grown(self.memory.back_pointers, rows))
        if self.nbest:
            self.nbest = with_rows(self.nbest, rows)
        self._search = None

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
        shortlist=np.empty(_MOST_SHORTLISTED + 1, np.int64),
        back_pointers=back_pointers,
    )


class Runner:
    """`num_alternatives` is 0 for a 1-best search, and `workspace` must be of that kind.

    Ctrl-C reaches only the main thread. On another, the search raises `InterruptedError` once `interrupted`
    is set.
    """

    def __init__(
        self, recipe: Recipe, workspace: Workspace, num_alternatives: int, interrupted: threading.Event | None
    ) -> None:
        self._workspace, self._interrupted = workspace, interrupted
        self._state = workspace.state
        self._settled: list[Array] = []
        self._reclaimed_at = -1  # the frame in which the back-pointers last ran out
        self.is_stuck = False  # No token could read some frame, so later frames are ignored.
        workspace.restart(recipe, num_alternatives)
        self._run(frame_loop.start_utterance)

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

    def take_settled(self, *, look: bool = False) -> list[Array]:
        """The segments found since the last call that every path shares. `look` seeks them anew."""
        if look:
            self._reclaim()
        settled, self._settled = self._settled, []
        return settled

    def best_so_far(self) -> Path:
        return self._path_of(self._state["best"].item())

    def finish(self) -> tuple[list[Path], bool]:
        """The best paths, best first, and whether they end in a final state."""
        self._run(frame_loop.finish_utterance)
        paths = [self._path_of(0)]
        if not math.isfinite(paths[0].cost):
            raise GraphError(DAMAGED)
        if nbest := self._workspace.nbest:
            token = self._tokens()[0]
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

    def _tokens(self) -> Array:
        return self._workspace.memory.tokens[self._state["row"][0], : self._state["num_old"][0]]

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
        tokens, nbest = self._tokens(), self._workspace.nbest
        pointers = [tokens["back_pointer"], *(compact_lists(nbest, tokens) if nbest else ())]
        in_use = self._workspace.memory.back_pointers[: self._state["num_back_pointers"][0]]
        settled, self._state["num_back_pointers"] = reclaim(in_use, pointers)
        if len(settled):
            self._settled.append(settled)
