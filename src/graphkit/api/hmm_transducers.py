"""The steps of HCLG one at a time, as in Kaldi's `mkgraph.sh`, for those who compose by hand.

Labels above the model's phones, or above its transition-ids, are disambiguation symbols. C's input
symbols name its windows, as in `12/7/30`, and `make_h` reads them from there.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from graphkit.api.hmm_inputs import (
    PhoneSource,
    check_numbers,
    kaldi_pauses,
    read_phones,
    read_vocabulary,
    self_loop_scale_of,
)
from graphkit.builders.hmm import c, h, l as phone_l, self_loops
from graphkit.errors import InputError
from graphkit.formats.kaldi.model import read_transition_model
from graphkit.formats.kaldi.tree import read_tree
from graphkit.formats.lexicon import LexiconSource
from graphkit.formats.openfst.binary import read_fst
from graphkit.formats.openfst.symbols import parse_number
from graphkit.formats.text import Source, name_of
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs, sources
from graphkit.fst.openfst.convert import from_pynini, to_pynini
from graphkit.hmm.system import kaldi_costs, kaldi_system, loops_of
from graphkit.hmm.transition_model import TransitionModel
from graphkit.hmm.tree import Tree

if TYPE_CHECKING:
    import pynini

ModelSource = Source | TransitionModel


def make_phone_l(
    *,
    phones: PhoneSource,
    lexicon: LexiconSource,
    lexicon_format: str | None = None,
    silence_phone: str | None = None,
    silence_prob: float = 0.5,
    unknown_word: str | None = None,
    pronunciation_scale: float = 1.0,
) -> "pynini.Fst":
    """L with optional silence and disambiguation symbols, and both its symbol tables. `#0` passes through."""
    check_numbers(silence_prob, pronunciation_scale=pronunciation_scale)
    table = read_phones(phones)
    words, pronunciations, numbers, *_ = read_vocabulary(
        lexicon,
        table,
        None,
        format=lexicon_format,
        pronunciation_scale=pronunciation_scale,
        unknown_word=unknown_word,
    )
    pauses, _ = kaldi_pauses(table, silence_phone, silence_prob, numbers)
    fst = phone_l.make_phone_l(pronunciations, pauses, len(table.symbols), len(words))
    disambig = [f"#{n}" for n in range(fst.arcs["ilabel"].max() + 1 - len(table.symbols))]
    return _labelled(fst, _table([*table.symbols, *disambig]), _table([*words, "#0"])).arcsort("olabel")


def make_c(lg: "pynini.Fst | Source", *, model: ModelSource, tree: Source | Tree) -> "pynini.Fst":
    """C, for the windows of phones that occur in this LG. It is sorted by output label."""
    fst, flat = _read(lg)
    phones, tree = read_transition_model(model).topology.phones[-1] + 1, read_tree(tree)
    labels = flat.arcs["ilabel"]
    disambig = np.unique(labels[labels >= phones]).tolist()
    labels[labels >= phones] = 0
    _, windows = c.compose_context(flat, c.Context.plain(tree.context_width, tree.central_position, phones))
    names = ["/".join(map(str, window)) for window in windows.tolist()]
    inputs = _table(["<eps>", *names, *(f"#{label - phones}" for label in disambig)])
    context = c.make_c(windows, tree.central_position, disambig)
    return _labelled(context, inputs, fst.input_symbols()).arcsort("olabel")


def make_h(
    context: "pynini.Fst | Source", *, model: ModelSource, tree: Source | Tree, transition_scale: float = 1.0
) -> "pynini.Fst":
    """H without self-loops, for the input symbols of C or of C∘LG. It is sorted by output label."""
    check_numbers(transition_scale=transition_scale)
    symbols = _read(context)[0].input_symbols()
    model, tree = read_transition_model(model), read_tree(tree)
    phones = [str(phone) for phone in range(model.topology.phones[-1] + 1)]
    windows = np.zeros((symbols.num_symbols() - 1 if symbols else 0, tree.context_width), np.int64)
    for label, symbol in list(symbols or [(1, "")]):
        if label and not symbol.startswith("#"):
            window = [n for n in map(parse_number, symbol.split("/")) if n is not None and n < len(phones)]
            if len(window) != tree.context_width or not 0 < label <= len(windows):
                raise InputError(
                    f"{name_of(context)}: its input symbols are not windows of {tree.name}. "
                    "Give the C that make-c made with that tree, or its composition with LG."
                )
            windows[label - 1] = window
    hmms, hmm_of = h.hmms_of(kaldi_system(model, tree, phones, transition_scale, 0.0), windows)
    fst = h.make_h(hmms, hmm_of)
    passed = np.flatnonzero(hmm_of == 0)[1:]  # So are the windows that have no central phone yet.
    loops = make_arcs(model.num_transition_ids + 1 + np.arange(len(passed)), passed, 0, 0)
    fst = from_arcs(0, fst.states["final"], np.append(sources(fst), 0 * passed), join_arcs([fst.arcs, loops]))
    return _labelled(fst, None, symbols).connect().arcsort("olabel")


def remove_disambig(fst: "pynini.Fst | Source", *, model: ModelSource) -> "pynini.Fst":
    """A copy in which input labels above the model's transition-ids are epsilon."""
    original, flat = _read(fst)
    flat.arcs["ilabel"][flat.arcs["ilabel"] > read_transition_model(model).num_transition_ids] = 0
    flat = from_arcs(flat.start, flat.states["final"], sources(flat), flat.arcs)
    return _labelled(flat, None, original.output_symbols())


def add_self_loops(
    fst: "pynini.Fst | Source", *, model: ModelSource, self_loop_scale: float | None = None
) -> "pynini.Fst":
    """A copy with each HMM state's self-loop after its forward transition, and the costs of leaving."""
    check_numbers(self_loop_scale=self_loop_scale)
    (original, flat), model = _read(fst), read_transition_model(model)
    labels = flat.arcs["ilabel"]
    if (last := labels.max(initial=0)) > model.num_transition_ids:
        raise InputError(
            f"{name_of(fst)} has the input label {last}, and {model.name} has {model.num_transition_ids} "
            "transition-ids. Run remove-disambig first, and check the model."
        )
    if model.is_loop[labels].any():
        raise InputError(f"{name_of(fst)} has self-loops already. Leave this step out.")
    costs = kaldi_costs(model, 0.0, self_loop_scale_of(model, self_loop_scale))
    flat.arcs["weight"] += costs[labels]
    looped = self_loops.add_self_loops(flat, loops_of(model.first, model.is_loop), costs)
    return _labelled(looped, None, original.output_symbols())


def _read(source: "pynini.Fst | Source") -> "tuple[pynini.Fst, FlatFst]":
    fst = source if hasattr(source, "arc_type") else read_fst(source)
    flat = from_pynini(fst, name_of(source))
    if flat.start < 0:
        raise InputError(f"{name_of(source)}: the FST is empty. Check the step that made it.")
    return fst, flat


def _table(symbols: Sequence[str]) -> "pynini.SymbolTable":
    import pynini

    table = pynini.SymbolTable()
    for label, symbol in enumerate(symbols):
        table.add_symbol(symbol, label)
    return table


def _labelled(
    fst: FlatFst, inputs: "pynini.SymbolTable | None", outputs: "pynini.SymbolTable | None"
) -> "pynini.Fst":
    return to_pynini(fst).set_input_symbols(inputs).set_output_symbols(outputs)
