"""Whether the parts of a loaded graph fit together.

Checksums find accidents, but not a script that changed a file and renewed them. Kernels index by these
tables, so each is checked here once. The FST is too large for that at every start: the search checks what
it reads of it, and `graphkit check` and `export` run `check_fst` before they walk it.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from graphkit.errors import GraphError
from graphkit.fst.flat import FlatFst, is_sound
from graphkit.graph.graph import LABEL, Graph
from graphkit.hmm.topology import MAX_HMM_STATES, NO_PDF
from graphkit.hmm.tree import MAX_CONTEXT_WIDTH, MAX_PDF, SPLIT
from graphkit.lexicon.pronunciations import PronunciationTable
from graphkit.runtime.arrays import Array

_INT32_END, _LEAST_COST = 2**31, float(np.finfo(np.float32).min)
_Shape = tuple[int | None, ...]  # None is any length


class Misfit(Exception):
    """Its argument is the name of the file at fault."""


def _require(holds: object, file: str) -> None:
    if not holds:
        raise Misfit(file)


def _is_int(value: Any, low: int, end: float) -> bool:
    return type(value) is int and low <= value < end


def _is_list(value: Any, fits: Callable[[Any], bool]) -> bool:
    return isinstance(value, list) and all(map(fits, value))


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_cost(value: Any) -> bool:
    return isinstance(value, int | float) and -1e30 < value < 1e30


def _within(values: Array, low: float, end: float) -> bool:
    return not values.size or bool(values.min() >= low and values.max() < end)


def _has_form(array: Array | None, types: str, shape: _Shape) -> bool:
    return (
        array is not None
        and array.dtype.str[1:] in types.split()
        and array.ndim == len(shape)
        and all(wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True))
    )


def check_fst(graph: Graph, name: str = "The graph") -> None:
    """This reads all of the FST."""
    inputs = len(graph.hmms.states) if graph.hmms else len(graph.labels)
    if not _fst_fits(graph.fst, inputs, len(graph.words)):
        raise GraphError(f"{name} is damaged: its FST points outside its states or tables. Rebuild it.")


def _fst_fits(fst: FlatFst, inputs: int, outputs: int) -> bool:
    return (
        is_sound(fst)
        and (fst.start >= 0 or not len(fst.states))
        and _within(fst.arcs["ilabel"], 0, inputs)
        and _within(fst.arcs["olabel"], 0, outputs)
    )


def check_tables(graph: Graph) -> None:
    """Raises `Misfit`."""
    _require(graph.words, "words.txt")
    _require(len(graph.units) > 1, "tokens.txt" if graph.kind == "tlg" else "phones.txt")
    _require(_manifest_fits(graph) and _details_fit(graph), "graph.json")
    labels = graph.labels
    _require(labels.dtype == LABEL and labels.ndim == 1 and len(labels) > 1, "labels.npy")
    _require(_within(labels["column"], 0, graph.columns), "labels.npy")
    _require(_within(labels["unit"], 0, len(graph.units)), "labels.npy")
    if graph.kind == "tlg":
        _require(len(labels) == len(graph.units) == graph.columns + 1, "tokens.txt")
    if graph.hmms:
        _require(_fst_fits(graph.hmms, len(labels), len(graph.words)) and len(graph.hmms.arcs), "hmms.fst")
    if "in_graph" in graph.tables:
        _require(_has_form(graph.tables["in_graph"], "b1", (len(graph.words),)), "table.in_graph.npy")
    if graph.pronunciations is not None:
        _check_spellings(graph.pronunciations, "spellings.", len(graph.words), _letters(graph))
    if "hmm_window" in graph.tables or "rasr_phones" in graph.details:
        _check_hmms(graph)
        _check_pauses(graph)


def _letters(graph: Graph) -> int:
    """One more than the highest unit that a spelling may have."""
    if graph.kind == "hclg" and "rasr_phones" not in graph.details:
        return _INT32_END  # A lang folder's phones are checked when a transcript is aligned.
    return len(graph.units) + (len(set("".join(graph.units))) if graph.details.get("any_cut") else 0)


def _manifest_fits(graph: Graph) -> bool:
    return (
        _is_int(graph.columns, 1, _INT32_END)
        and _is_list(graph.fillers, lambda unit: _is_int(unit, 0, len(graph.units)))
        and _is_list(graph.notes, _is_text)
        and all(isinstance(part, dict) for part in (graph.details, graph.options, graph.inputs))
    )


def _details_fit(graph: Graph) -> bool:
    details, units, words, states = graph.details, len(graph.units), len(graph.words), len(graph.fst.states)

    def is_phrase(entry: Any) -> bool:
        is_pair = isinstance(entry, list) and len(entry) == 2
        return is_pair and _is_list(entry[0], _is_text) and _is_cost(entry[1]) and entry[1] > 0

    def are_slots(slots: Any) -> bool:
        if not isinstance(slots, dict) or not _is_int(first := details.get("first_call", 0), 1, words + 1):
            return False
        calls = set(graph.words[first : first + len(slots) + 1])  # <unk> may be among them.
        return slots.keys() <= calls and all(_is_list(some, is_phrase) for some in slots.values())

    def is_unknown(entry: Any) -> bool:
        is_whole = isinstance(entry, dict) and entry.keys() >= {"label", "cost", "spelled"}
        return is_whole and _is_int(entry["label"], 1, words) and _is_cost(entry["cost"])

    def is_rasr_phone(entry: Any) -> bool:
        return isinstance(entry, list) and len(entry) == 3 and _is_text(entry[0]) and _is_int(entry[2], 0, 4)

    rules: dict[str, Callable[[Any], bool]] = {
        "blank": lambda label: _is_int(label, 1, units),
        "separator": lambda label: _is_int(label, 0, units),
        "topology": lambda name: name in ("full", "compact", "minimal") or graph.pronunciations is None,
        "first_call": lambda label: _is_int(label, 1, words + 1),
        "dead_end": lambda state: _is_int(state, 0, states),
        "new_word_states": lambda ends: (
            _is_list(ends, lambda n: _is_int(n, 0, states + 1)) and len(ends) == 2
        ),
        "new_word_cost": lambda cost: _is_cost(cost) or cost == math.inf,
        "slots": are_slots,
        "unknown": is_unknown,
        "unknown_word": lambda word: word is None or _is_text(word),
        "token_words": lambda are_tokens: not (are_tokens and details.get("any_cut")),
        "rasr_phones": lambda phones: _is_list(phones, is_rasr_phone) and len(phones) == units - 1,
        "skippable": lambda phones: _is_list(phones, lambda phone: _is_int(phone, 0, units)),
    }
    needed = {"blank", "separator", "topology"} if graph.kind == "tlg" else set()
    if graph.kind == "tlg" and graph.pronunciations is not None:
        needed |= {"blank_loops", "separated", "any_cut", "first_call", "new_word_cost"}
    elif details.keys() & {"slots", "unknown", "new_word_states"}:
        return False
    if "rasr_phones" in details:
        needed.add("within_word")
    return needed <= details.keys() and all(
        fits(details[key]) for key, fits in rules.items() if key in details
    )


def _check_spellings(pronunciations: PronunciationTable, prefix: str, labels: int, letters: int) -> None:
    label, offsets, units, cost = pronunciations
    _require(
        _has_form(label, "i4", (None,)) and _within(label, 1, labels) and np.all(label[1:] >= label[:-1]),
        f"{prefix}label.npy",
    )
    _require(_has_form(units, "i4", (None,)) and _within(units, 1, letters), f"{prefix}units.npy")
    _require(
        _has_form(offsets, "i8", (len(label) + 1,))
        and (offsets[0], offsets[-1]) == (0, len(units))
        and np.all(offsets[1:] > offsets[:-1]),
        f"{prefix}offsets.npy",
    )
    _require(_has_form(cost, "f4", (len(label),)) and np.all(cost >= _LEAST_COST), f"{prefix}cost.npy")


def _table(
    tables: Mapping[str, Array], name: str, types: str, shape: _Shape, low: float = 0, end: float = math.inf
) -> Array:
    """Costs, whose `end` is left infinite, may be infinite too."""
    array = tables.get(name)
    _require(_has_form(array, types, shape), f"table.{name}.npy")
    assert array is not None
    _require(np.all(array >= low) if end == math.inf else _within(array, low, end), f"table.{name}.npy")
    return array


def _check_hmms(graph: Graph) -> None:
    """The tables of `HmmSystem`."""
    tables, phones, labels = graph.tables, len(graph.units), len(graph.labels)
    width, center = _table(tables, "hmm_window", "i4 i8", (2,), 0, MAX_CONTEXT_WIDTH + 1).tolist()
    _require(center < width, "table.hmm_window.npy")
    contexts = _table(tables, "hmm_contexts", "i4", (phones,), 0, _INT32_END)
    classes = _table(tables, "hmm_classes", "i4", (phones, None, 2), NO_PDF, _INT32_END)
    emits = classes[:, :, 0] != NO_PDF
    is_in_order = np.all(emits[:, 1:] <= emits[:, :-1])
    _require(0 < emits.shape[1] <= MAX_HMM_STATES and is_in_order, "table.hmm_classes.npy")
    _require(_within(graph.labels["state"], 0, emits.shape[1]), "labels.npy")
    tuples = _table(tables, "hmm_tuples", "i4 i8", (None, 4), 0, max(MAX_PDF + 1, phones))
    _require(
        len(tuples)
        and _within(tuples[:, 0], 1, phones)
        and np.all(tuples[:, 1] < emits.sum(axis=1)[tuples[:, 0]])
        and _within(tuples[:, 2:], 0, graph.columns),
        "table.hmm_tuples.npy",
    )
    first = _table(tables, "hmm_first", "i4 i8", (len(tuples) + 1,), 1, labels + 1)
    _require((first[0], first[-1]) == (1, labels) and np.all(first[1:] >= first[:-1]), "table.hmm_first.npy")
    targets = _table(tables, "hmm_next", "i4", (labels,), -1, 2 * MAX_HMM_STATES)
    _require(np.all(targets[1:] >= 0), "table.hmm_next.npy")
    _table(tables, "hmm_cost", "f4", (labels,), _LEAST_COST)
    _table(tables, "hmm_skippable", "b1", (phones,))
    if "tying_table" in tables:
        tying = _table(tables, "tying_table", "i2 i4 i8", (phones, None, None, None), -1, graph.columns)
        fits = contexts.max() < min(tying.shape[1:3]) and classes.max() < tying.shape[3]
        _require(fits, "table.tying_table.npy")
    else:
        _check_tree(tables)


def _check_tree(tables: Mapping[str, Array]) -> None:
    """Only that the indices are inside it: `Tree` checks its keys, and that it has no cycle."""
    kind = _table(tables, "tying_kind", "i1 i4 i8", (None,), 0, SPLIT + 1)
    _table(tables, "tying_key", "i4 i8", kind.shape, -_INT32_END, _INT32_END)
    otherwise = _table(tables, "tying_otherwise", "i4 i8", kind.shape, -1, len(kind))
    _require(np.all(otherwise[kind != SPLIT] < 0), "table.tying_otherwise.npy")
    edge = _table(tables, "tying_edge", "i8", (None,), 0, len(kind) << 32)
    _table(tables, "tying_child", "i4 i8", edge.shape, 0, len(kind))


def _check_pauses(graph: Graph) -> None:
    """The tables of `Pauses`."""
    tables, names = graph.tables, [f"pause_{name}" for name in PronunciationTable._fields]
    _require(tables.keys() >= set(names), "graph.json")
    pauses = PronunciationTable(*(tables[name] for name in names))
    _check_spellings(pauses, "table.pause_", 2, len(graph.units))
    absent = _table(tables, "pause_rule", "f8", (2,))[1]
    _require(absent < 1e30 or absent == math.inf, "table.pause_rule.npy")
    if "pause_by_spelling" in tables:
        rows = len(graph.pronunciations.label) if graph.pronunciations else None
        _table(tables, "pause_by_spelling", "f4 f8", (rows, 3))
        _require(len(pauses.label), "table.pause_label.npy")
    _require(graph.pronunciations or "rasr_phones" not in graph.details, "graph.json")
