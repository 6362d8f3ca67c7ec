"""The memory of a search: making it, making it larger, and using it again."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from graphkit.decode.layers.layer import Layer, State
from graphkit.decode.lg.own_words import OwnWordsLg, with_own_words
from graphkit.decode.lg.texts import Texts, with_more_rows
from graphkit.decode.search.back_pointers import BACK_POINTER
from graphkit.decode.search.candidates import CANDIDATE
from graphkit.decode.search.data import PATH_FIELDS, PROGRESS, Labels, NBest, Search, Settings, Sides
from graphkit.decode.search.nbest import ALTERNATIVE, LIST_FIELDS, SPAN
from graphkit.lm.table_search import empty_memo
from graphkit.runtime.arrays import Array, grown, record
from graphkit.runtime.packed import packed
from graphkit.runtime.records import store_fields

_FIRST_PATHS, _FIRST_BACK_POINTERS = 1 << 12, 1 << 17
_MOST_SHORTLISTED = 64


class SearchConfig(NamedTuple):
    """What to search, and how."""

    layer: Layer
    start: State
    labels: Labels
    texts: Texts  # for N-best
    settings: Settings
    new_texts: tuple[bytes, ...] = ()  # of the words that lists have added; `texts` is large, and is shared


def _is_general(config: SearchConfig, num_alternatives: int) -> bool:
    """The plain kernels have no N-best lists and no own words. The general ones have both."""
    return num_alternatives > 0 or isinstance(config.layer.lg, OwnWordsLg)


class Workspace:
    """The memory of one kind of search. It is used again for the next utterance."""

    def __init__(self, config: SearchConfig, num_alternatives: int) -> None:
        self._config, self._num_alternatives = config, num_alternatives
        self._sides: Sides | None = None  # They are packed anew when one of their parts is replaced.
        lg, self.nbest = config.layer.lg, None
        if _is_general(config, num_alternatives):
            alternatives, spans = (np.zeros(_FIRST_BACK_POINTERS, row) for row in (ALTERNATIVE, SPAN))
            lg, self.nbest = with_own_words(lg), NBest(num_alternatives, alternatives, spans, config.texts)
        fields = (
            PATH_FIELDS + config.layer.state_fields + [(f"lg.{name}", kind) for name, kind in lg.state_fields]
        )
        start = np.zeros(1, record(fields + ([*LIST_FIELDS, ("plain_cost", "f8")] if self.nbest else [])))
        store_fields(start[0], config.start)
        if self.nbest:
            start["hash_scale"] = 1
        self._start_fields = start.item()  # numpy stores a tuple sooner than a record.
        self._paths: list[Array] = [np.empty(_FIRST_PATHS, start.dtype) for _ in Sides._fields]
        self._memo = empty_memo()
        self._progress = np.zeros(1, (np.void, PROGRESS))  # Python reads this sooner than a record.
        self.progress = self._progress[0]
        self.progress["stamp"] = 1
        self.back_pointers = np.empty(_FIRST_BACK_POINTERS, BACK_POINTER)
        self.back_pointers[0] = 0

    def restart(self, config: SearchConfig, num_alternatives: int) -> None:
        """Begin an utterance, with one path at the start."""
        if config is not self._config or num_alternatives != self._num_alternatives:
            self._config, self._num_alternatives, self._sides = config, num_alternatives, None
        self._paths[0][0] = self._start_fields
        if self.nbest:
            self._paths[0]["plain_cost"][0] = 0 if config.settings.is_boosted else np.inf
        progress = self.progress
        progress["frames"] = progress["side"] = progress["best"] = progress["plain_best"] = progress[
            "was_blank"
        ] = 0
        progress["num_old"] = progress["num_back_pointers"] = 1
        progress["num_alternatives"] = progress["num_spans"] = 1

    def sides(self) -> Sides:
        """The argument of the kernels. It is packed, so Python cannot read it."""
        if self._sides is None:
            config, (old, new), size = self._config, self._paths, self._num_alternatives
            lg = with_own_words(config.layer.lg) if self.nbest else config.layer.lg
            search = Search(
                layer=packed(replace(config.layer, lg=lg.with_memo(self._memo))),  # once for both sides
                labels=config.labels,
                settings=config.settings._replace(paths_in_state=1 + size),
                progress=self._progress.view(PROGRESS)[0],
                old=old,
                new=new,
                back_pointers=self.back_pointers,
                nbest=self.nbest
                and self.nbest._replace(
                    size=size, texts=with_more_rows(config.texts, config.new_texts if size else ())
                ),
                slots=np.zeros(2 << (len(old) - 1).bit_length(), np.int32),
                is_pending=np.empty(len(old), bool),
                costs=np.empty(len(old)),
                candidates=np.empty(len(old), CANDIDATE),
                shortlist=np.empty(_MOST_SHORTLISTED + 1, np.int64),
            )
            self._sides = packed(Sides(search, search._replace(old=new, new=old)))
        return self._sides

    def old_paths(self) -> Array:
        """Those of the last frame."""
        paths: Array = self._paths[self.progress["side"]][: self.progress["num_old"]]
        return paths

    def grow_paths(self) -> None:
        size = max(2 * len(self._paths[0]), _FIRST_PATHS)
        self._paths, self._sides = [grown(paths, size) for paths in self._paths], None

    def grow_back_pointers(self) -> None:
        size = max(2 * len(self.back_pointers), _FIRST_BACK_POINTERS)
        self.back_pointers, self._sides = grown(self.back_pointers, size), None
        if nbest := self.nbest:
            self.nbest = nbest._replace(
                alternatives=grown(nbest.alternatives, size), spans=grown(nbest.spans, size)
            )

    def rows_in_use(self) -> int:
        """The most of any array that `grow_back_pointers` grows."""
        return max(self._progress[["num_back_pointers", "num_alternatives", "num_spans"]].item())

    def __getstate__(self) -> dict[str, Any]:
        """A copy has only the rows that are in use, and grows when it goes on."""
        size, nbest = self.rows_in_use(), self.nbest
        return self.__dict__ | {
            "_sides": None,
            "_memo": None,
            "_paths": [self.old_paths().copy() for _ in self._paths],
            "back_pointers": self.back_pointers[:size],
            "nbest": nbest
            and nbest._replace(alternatives=nbest.alternatives[:size], spans=nbest.spans[:size]),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, progress=state["_progress"][0], _memo=empty_memo())


class SpareWorkspaces:
    """Those of a decoder's finished searches. Threads may share them, and a copy starts with none."""

    def __init__(self) -> None:
        self._by_kind: dict[object, list[Workspace]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return SpareWorkspaces, ()

    def like(self, config: SearchConfig, num_alternatives: int) -> list[Workspace]:
        """Those whose paths have the fields that this search needs."""
        return self._by_kind.setdefault((type(config.layer), _is_general(config, num_alternatives)), [])
