"""The memory of a search: making it, making it larger, and using it again."""

from typing import Any, NamedTuple

import numpy as np

from graphkit.decode.search.back_pointers import BACK_POINTER
from graphkit.decode.search.nbest import OneBest, empty_nbest, with_rows
from graphkit.decode.search.space import Place, SearchSpace
from graphkit.decode.search.state import (
    CANDIDATE,
    SEARCH_STATE,
    TOKEN_FIELDS,
    Boosting,
    Labels,
    Memory,
    Search,
    Settings,
)
from graphkit.decode.search.texts import Texts
from graphkit.runtime.arrays import Array, grown, record
from graphkit.runtime.packed import packed, with_read_only_arrays

_FIRST_TOKENS, _FIRST_BACK_POINTERS = 1 << 12, 1 << 17
_MOST_SHORTLISTED = 64


class Recipe(NamedTuple):
    """What to search, and how."""

    space: SearchSpace
    start: Place
    boost: Boosting
    labels: Labels
    texts: Texts  # for N-best
    settings: Settings


class Snapshot(NamedTuple):
    """The rows of a workspace that are in use between two frames."""

    state: Array
    tokens: Array
    back_pointers: Array
    lists: tuple[Array, Array] | None  # N-best's alternatives and spans


class Workspace:
    """The memory of one kind of search. It is used again for the next utterance."""

    def __init__(self, recipe: Recipe, is_nbest: bool) -> None:
        self.kind = _kind_of(recipe, is_nbest)
        self._recipe, self.space = recipe, with_read_only_arrays(recipe.space).for_one_thread()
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

    def restart(self, recipe: Recipe, num_alternatives: int) -> None:
        """Begin an utterance, with one token at the start."""
        if recipe.space is not self._recipe.space:
            self.space = with_read_only_arrays(recipe.space).for_one_thread()
        if recipe is not self._recipe or num_alternatives != self._num_alternatives:
            self._recipe, self._num_alternatives = recipe, num_alternatives
            self._search = None
        self.memory.tokens[0, 0] = self._start_fields
        state = self.state
        state["frames"] = state["row"] = state["best"] = 0
        state["num_old"] = state["num_back_pointers"] = 1
        state["was_blank"] = False
        if self.nbest:
            self.nbest.used[0] = 1, 1

    def search(self) -> Search:
        """The argument of the kernels. It is packed, so Python cannot read it."""
        if self._search is None:
            recipe, nbest = with_read_only_arrays(self._recipe), self.nbest
            merging = (
                nbest._replace(num_alternatives=self._num_alternatives, texts=recipe.texts)
                if nbest
                else OneBest()
            )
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

    def old_tokens(self) -> Array:
        """Those of the last frame."""
        return self.memory.tokens[self.state["row"][0], : self.state["num_old"][0]]

    def snapshot(self) -> Snapshot:
        """Its arrays are views."""
        lists = None
        if self.nbest:
            num_alternatives, num_spans = self.nbest.used.item(0)
            lists = self.nbest.alternatives[:num_alternatives], self.nbest.spans[:num_spans]
        back_pointers = self.memory.back_pointers[: self.state["num_back_pointers"][0]]
        return Snapshot(self.state, self.old_tokens(), back_pointers, lists)

    def restore(self, snapshot: Snapshot) -> None:
        """Go on where another workspace of this kind stood."""
        while self.memory.tokens.shape[1] <= len(snapshot.tokens):
            self.grow_tokens()
        while len(self.memory.back_pointers) < max(
            map(len, [snapshot.back_pointers, *(snapshot.lists or ())])
        ):
            self.grow_back_pointers()
        own = self.state.copy()
        self.state[:] = snapshot.state
        for name in ("stamp", "num_new"):  # They tell which slots of this hash table are free.
            self.state[name] = own[name]
        self.old_tokens()[:] = snapshot.tokens
        self.memory.back_pointers[: len(snapshot.back_pointers)] = snapshot.back_pointers
        if self.nbest and snapshot.lists:
            alternatives, spans = snapshot.lists
            self.nbest.alternatives[: len(alternatives)] = alternatives
            self.nbest.spans[: len(spans)] = spans
            self.nbest.used[0] = len(alternatives), len(spans)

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


class SpareWorkspaces:
    """Those of a decoder's finished searches. Threads may share them, and a copy starts with none."""

    def __init__(self) -> None:
        self._by_kind: dict[object, list[Workspace]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return SpareWorkspaces, ()

    def take(self, recipe: Recipe, is_nbest: bool) -> Workspace:
        try:
            return self._by_kind[_kind_of(recipe, is_nbest)].pop()
        except (KeyError, IndexError):
            return Workspace(recipe, is_nbest)

    def keep(self, workspace: Workspace) -> None:
        self._by_kind.setdefault(workspace.kind, []).append(workspace)


def _kind_of(recipe: Recipe, is_nbest: bool) -> object:
    """Searches of one kind have the same fields in their tokens."""
    return type(recipe.space), type(recipe.boost), is_nbest
