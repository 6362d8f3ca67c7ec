"""The steps of HCLG one at a time, as in Kaldi's `mkgraph.sh`, for those who compose by hand.

Labels above the model's phones, or above its transition-ids, are disambiguation symbols. C's input
symbols name its windows, as in `12/7/30`, and `make_h` reads them from there.
"""

import numpy as np

from graphkit.builders.hmm import c, h, l as phone_l, self_loops
from graphkit.builders.hmm.kaldi import kaldi_costs, kaldi_silence, kaldi_system, self_loop_scale_of
from graphkit.builders.hmm.vocabulary import make_vocabulary, read_phone_lexicon, read_phones
from graphkit.errors import InputError
from graphkit.formats.kaldi.model import read_transition_model
from graphkit.formats.kaldi.tree import read_tree
from graphkit.formats.openfst.binary import read_stored
from graphkit.formats.openfst.symbols import parse_number
from graphkit.formats.text import Source, name_of
from graphkit.fst.connect import connect
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs, sources
from graphkit.fst.openfst.convert import PyniniFst
from graphkit.fst.stored import StoredFst, Symbols
from graphkit.hmm.system import loops_of
from graphkit.options.building import COptions, HOptions, LOptions, ModelOption, SelfLoopOptions, TokenOptions


def make_l(options: LOptions) -> StoredFst:
    """L with optional silence and disambiguation symbols. `#0` passes through."""
    for flag in options.given(
        [*TokenOptions.__dataclass_fields__, "arpa", "lm_units", "words", "disambiguate"]
    ):
        raise InputError(f"{flag} does not go with --phones. Leave it out.")
    if options.phones is None or options.lexicon is None:
        raise InputError("--phones needs a --lexicon.")
    table = read_phones(options.phones)
    words, pronunciations, numbers, *_ = make_vocabulary(
        options, table, read_phone_lexicon(options, table), None
    )
    silence, _ = kaldi_silence(table, options.silence_phone, options.silence_prob, numbers)
    fst = phone_l.make_phone_l(pronunciations, silence, len(table.symbols), len(words))
    disambig = [f"#{n}" for n in range(fst.arcs["ilabel"].max() + 1 - len(table.symbols))]
    inputs, outputs = (
        Symbols.listing(enumerate([*table.symbols, *disambig])),
        Symbols.listing(enumerate([*words, "#0"])),
    )
    return StoredFst.of(fst, inputs, outputs).sorted_by_output()


def make_c(lg: "PyniniFst | Source", options: COptions) -> StoredFst:
    fst, flat = _read_to_change(lg)
    phones, tree = read_transition_model(options.model).topology.phones[-1] + 1, read_tree(options.tree)
    labels = flat.arcs["ilabel"]
    disambig = np.unique(labels[labels >= phones]).tolist()
    labels[labels >= phones] = 0
    _, windows = c.compose_context(flat, c.Context.plain(tree.context_width, tree.central_position, phones))
    names = ["/".join(map(str, window)) for window in windows.tolist()]
    inputs = Symbols.listing(enumerate(["<eps>", *names, *(f"#{label - phones}" for label in disambig)]))
    context = c.make_c(windows, tree.central_position, disambig)
    return StoredFst.of(context, inputs, fst.isymbols).sorted_by_output()


def make_h(context: "PyniniFst | Source", options: HOptions) -> StoredFst:
    symbols = _read(context).isymbols
    model, tree = read_transition_model(options.model), read_tree(options.tree)
    phones = [str(phone) for phone in range(model.topology.phones[-1] + 1)]
    windows = np.zeros((len(symbols.numbers) - 1 if symbols else 0, tree.context_width), np.int64)
    for symbol, label in symbols.numbers.items() if symbols else [("", 1)]:
        if label and not symbol.startswith("#"):
            window = [n for n in map(parse_number, symbol.split("/")) if n is not None and n < len(phones)]
            if len(window) != tree.context_width or not 0 < label <= len(windows):
                raise InputError(
                    f"{name_of(context)}: its input symbols are not windows of {tree.name}. "
                    "Give the C that make-c made with that tree, or its composition with LG."
                )
            windows[label - 1] = window
    hmms, hmm_of = h.hmms_of(kaldi_system(model, tree, phones, options.transition_scale, 0.0), windows)
    fst = h.make_h(hmms, hmm_of)
    passed = np.flatnonzero(hmm_of == 0)[1:]  # So are the windows that have no central phone yet.
    loops = make_arcs(model.num_transition_ids + 1 + np.arange(len(passed)), passed, 0, 0)
    fst = from_arcs(0, fst.states["final"], np.append(sources(fst), 0 * passed), join_arcs([fst.arcs, loops]))
    return StoredFst.of(connect(fst), None, symbols).sorted_by_output()


def remove_disambig(fst: "PyniniFst | Source", options: ModelOption) -> StoredFst:
    original, flat = _read_to_change(fst)
    flat.arcs["ilabel"][flat.arcs["ilabel"] > read_transition_model(options.model).num_transition_ids] = 0
    flat = from_arcs(flat.start, flat.states["final"], sources(flat), flat.arcs)
    return StoredFst.of(flat, None, original.osymbols)


def add_self_loops(fst: "PyniniFst | Source", options: SelfLoopOptions) -> StoredFst:
    (original, flat), model = _read_to_change(fst), read_transition_model(options.model)
    labels = flat.arcs["ilabel"]
    if (last := labels.max(initial=0)) > model.num_transition_ids:
        raise InputError(
            f"{name_of(fst)} has the input label {last}, and {model.name} has {model.num_transition_ids} "
            "transition-ids. Run remove-disambig first, and check the model."
        )
    if model.is_loop[labels].any():
        raise InputError(f"{name_of(fst)} has self-loops already. Leave this step out.")
    costs = kaldi_costs(model, 0.0, self_loop_scale_of(model, options.self_loop_scale))
    flat.arcs["weight"] += costs[labels]
    looped = self_loops.add_self_loops(flat, loops_of(model.first, model.is_loop), costs)
    return StoredFst.of(looped, None, original.osymbols)


def _read(source: "PyniniFst | Source") -> StoredFst:
    fst = read_stored(source)
    if fst.start < 0:
        raise InputError(f"{name_of(source)}: the FST is empty. Check the step that made it.")
    return fst


def _read_to_change(source: "PyniniFst | Source") -> tuple[StoredFst, FlatFst]:
    """The FST as it is stored, and a flat copy whose arcs may be changed."""
    fst = _read(source)
    return fst, fst.changed(arcs=fst.arcs.copy()).flat()
