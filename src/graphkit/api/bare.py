"""A graph from a TLG or HCLG that was made elsewhere."""

import dataclasses
import hashlib
from typing import TYPE_CHECKING, Any

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.openfst.binary import read_stored, text_symbols
from graphkit.formats.openfst.symbols import MAX_UNUSED_NUMBERS, read_symbols, symbol_list
from graphkit.formats.text import Source, name_of
from graphkit.formats.tokens import read_tokens
from graphkit.fst.binary import parse_fst
from graphkit.fst.flat import FlatFst, sources
from graphkit.fst.inspect import negative_cycle
from graphkit.graph.folder import digest
from graphkit.graph.graph import CHAIN_DEFAULTS, CTC_DEFAULTS, HMM_DEFAULTS, Graph, ctc_labels
from graphkit.lexicon.tokens import choose_tokens

if TYPE_CHECKING:
    import pynini

    from graphkit.hmm.transition_model import TransitionModel

CONVENTIONS = ("column+1", "column", "pdf+1")


def load_bare(
    fst: "Source | pynini.Fst",
    *,
    words: Source | None = None,
    transition_model: "Source | TransitionModel | None" = None,
    phones: Source | None = None,
    labels: str | None = None,
    tokens: Any = None,
    blank: str | None = None,
    separator: str | None = None,
    columns: int | None = None,
) -> Graph:
    """A vector or const FST as a graph that can be decoded, or saved as a folder.

    With `transition_model`, its input labels are transition-ids. Otherwise `labels` says what they are:
    `column+1` of a CTC model (the default), its `column` with no epsilons, or `pdf+1` of an HMM's.
    """
    is_hmm = transition_model is not None or labels == "pdf+1"
    _check_options(
        labels,
        {"labels": labels, "columns": columns} if transition_model is not None else {"phones": phones},
        {"tokens": tokens, "blank": blank, "separator": separator} if is_hmm else {},
    )
    name = "the FST" if hasattr(fst, "write_to_string") else name_of(fst)
    stored = parse_fst(fst.write_to_string(), name) if hasattr(fst, "write_to_string") else read_stored(fst)
    if stored.start < 0 or not np.any(stored.finals < np.inf):
        raise InputError(f"{name}: the FST has no start or no final state. Build it again.")
    stored.arcs["ilabel"] += labels == "column"
    if (state := negative_cycle(stored, stored.arcs["ilabel"] == 0)) is not None:
        raise InputError(
            f"{name}: state {state} lies on a cycle of epsilons with a negative cost. Remove it."
        )
    table = read_symbols(words) if words is not None else text_symbols(stored.osymbols, name)
    if table is None:
        raise InputError(f"{name} is a bare FST that holds no words. Give its words.txt with --words.")
    flat = stored.flat()
    del stored
    word_list = _words(flat, table, name, name if words is None else name_of(words))

    highest = int(flat.arcs["ilabel"].view(np.uint32).max(initial=1))
    if transition_model is not None:
        graph = _with_transition_model(flat, word_list, transition_model, phones)
    elif not 0 < (width := highest if columns is None else columns) <= MAX_UNUSED_NUMBERS:
        raise InputError(
            f"{name}: scores cannot have {width:,} columns. Check the FST, --labels and --columns."
        )
    elif is_hmm:
        units = ["<eps>", *map(str, range(width))]
        table_of_labels = ctc_labels(width)
        table_of_labels["final"] = True  # With no model to tell phones by, each frame is a unit.
        graph = Graph("hclg", flat, word_list, units, table_of_labels, width, HMM_DEFAULTS)
    else:
        if tokens is None:
            tokens, blank, columns = list(map(str, range(width))), blank or str(_likely_blank(flat) - 1), None
            blank = blank if highest <= width else "0"
        chosen = choose_tokens(read_tokens(tokens), blank=blank, separator=separator, columns=columns)
        width = len(chosen.symbols) - 1
        graph = Graph(
            "tlg", flat, word_list, chosen.symbols, ctc_labels(width), width, CTC_DEFAULTS,
            fillers=[unit for unit in (chosen.blank, chosen.separator) if unit],
            details={"blank": chosen.blank, "separator": chosen.separator, "topology": "unknown"},
            notes=chosen.notes,
        )  # fmt: skip
    if highest >= len(graph.labels):
        raise InputError(
            f"{name} has the input label {highest}, and the model only labels up to {len(graph.labels) - 1}. "
            "Give the model that it was built for, and check that it has no disambiguation symbols left."
        )
    files = {"fst": fst, "words": words, "model": transition_model}
    inputs = {option: digest(source) for option, source in files.items() if source is not None}
    identity = hashlib.sha256(repr((inputs, labels, graph.details, graph.columns)).encode()).hexdigest()
    return dataclasses.replace(graph, inputs=inputs, identity=identity)


def _check_options(labels: str | None, *unusable: dict[str, object]) -> None:
    if labels not in (None, *CONVENTIONS):
        raise InputError(f"--labels: {labels!r} is not one of {', '.join(CONVENTIONS)}.")
    for flag in (flag for options in unusable for flag, value in options.items() if value is not None):
        raise InputError(
            f"--{flag} does not apply here. An HCLG takes --transition-model and --phones, or "
            "--labels pdf+1; a TLG takes --labels, --tokens, --blank, --separator and --columns."
        )


def _words(fst: FlatFst, table: dict[str, int], name: str, table_name: str) -> list[str]:
    words = ["<eps>", *symbol_list(table, table_name)[1:]]
    is_named = np.zeros(len(words) + 1, bool)
    is_named[[0, *table.values()]] = True
    if not (named := is_named.take(fst.arcs["olabel"], mode="clip")).all():
        raise InputError(
            f"{name} outputs the label {fst.arcs['olabel'][named.argmin()]}, for which {table_name} has no "
            "word. Give the words.txt of the same build."
        )
    return words


def _likely_blank(fst: FlatFst) -> int:
    """The blank loops on the start state, and on more states than any other token."""
    source, labels = sources(fst), fst.arcs["ilabel"]
    is_loop = (fst.arcs["next"] == source) & (labels > 0)
    counts = np.bincount(labels[is_loop].clip(max=MAX_UNUSED_NUMBERS), minlength=2)
    counts[labels[is_loop & (source == fst.start)].clip(max=MAX_UNUSED_NUMBERS)] += len(labels)
    return max(int(counts.argmax()), 1)


def _with_transition_model(fst: FlatFst, words: list[str], source: Any, phones: Source | None) -> Graph:
    from graphkit.builders.hmm.hclg import label_table
    from graphkit.formats.kaldi.model import read_transition_model

    model = read_transition_model(source)
    labels = label_table(model)
    highest = int(labels["unit"].max())
    if phones is None:
        units = ["<eps>", *map(str, range(1, highest + 1))]
    elif len(units := symbol_list(read_symbols(phones), name_of(phones))) <= highest:
        raise InputError(
            f"{name_of(phones)} lacks phone {highest} of {model.name}. Give the model's phones.txt."
        )
    defaults = HMM_DEFAULTS if model.topology.is_hmm else CHAIN_DEFAULTS
    return Graph("hclg", fst, words, units, labels, model.num_pdfs, defaults)
