"""A graph from a TLG or HCLG that was made elsewhere."""

import dataclasses
import hashlib
from typing import TYPE_CHECKING

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.kaldi.model import read_transition_model
from graphkit.formats.openfst.binary import read_stored, text_symbols
from graphkit.formats.openfst.symbols import MAX_UNUSED_NUMBERS, read_symbols, symbol_list
from graphkit.formats.text import Source, digest, name_of
from graphkit.formats.tokens import read_tokens
from graphkit.fst.flat import FlatFst, sources
from graphkit.fst.inspect import negative_cycle
from graphkit.graph.facts import Facts
from graphkit.graph.graph import CHAIN_DEFAULTS, CTC_DEFAULTS, HMM_DEFAULTS, Graph, pack_token_texts
from graphkit.hmm.labels import LABEL, ctc_labels
from graphkit.hmm.topology import is_chain
from graphkit.lexicon.tokens import choose_tokens
from graphkit.options.building import TokenOptions
from graphkit.options.exchange import BareOptions

if TYPE_CHECKING:
    import pynini


def read_bare_graph(fst: "Source | pynini.Fst", options: BareOptions) -> Graph:
    _check_options(options)
    name = "the FST" if hasattr(fst, "write_to_string") else name_of(fst)
    flat, words = _read_fst(fst, name, options)
    highest = int(flat.arcs["ilabel"].view(np.uint32).max(initial=1))
    width = highest if options.columns is None else options.columns
    if options.transition_model is not None:
        graph = _hclg_of_transition_ids(flat, words, options)
    elif not 0 < width <= MAX_UNUSED_NUMBERS:
        raise InputError(
            f"{name}: scores cannot have {width:,} columns. Check the FST, --labels and --columns."
        )
    elif options.labels == "pdf+1":
        labels = ctc_labels(width)
        labels["final"] = True  # With no model to tell phones by, each frame is a unit.
        graph = Graph("hclg", flat, words, ["<eps>", *map(str, range(width))], labels, width, HMM_DEFAULTS)
    else:
        graph = _tlg(flat, words, options, width, highest)
    if highest >= len(graph.labels):
        raise InputError(
            f"{name} has the input label {highest}, and the model only labels up to {len(graph.labels) - 1}. "
            "Give the model that it was built for, and check that it has no disambiguation symbols left."
        )
    files = {"fst": fst, "words": options.words, "model": options.transition_model}
    inputs = {option: digest(source) for option, source in files.items() if source is not None}
    identity = hashlib.sha256(repr((inputs, options.labels, graph.facts, graph.columns)).encode()).hexdigest()
    return dataclasses.replace(graph, inputs=inputs, identity=identity)


def _check_options(options: BareOptions) -> None:
    unusable = ["phones"] if options.transition_model is None else ["labels", "columns"]
    if options.transition_model is not None or options.labels == "pdf+1":
        unusable += ["tokens", "blank", "separator"]
    for flag in options.given(unusable):
        raise InputError(
            f"{flag} does not apply here. An HCLG takes --transition-model and --phones, or "
            "--labels pdf+1; a TLG takes --labels, --tokens, --blank, --separator and --columns."
        )


def _read_fst(fst: "Source | pynini.Fst", name: str, options: BareOptions) -> tuple[FlatFst, list[str]]:
    """The FST, and its words by label."""
    stored = read_stored(fst, name)
    if stored.start < 0 or not np.any(stored.finals < np.inf):
        raise InputError(f"{name}: the FST has no start or no final state. Build it again.")
    if options.labels == "column":
        stored.arcs["ilabel"] += 1
    if (state := negative_cycle(stored, stored.arcs["ilabel"] == 0)) is not None:
        raise InputError(
            f"{name}: state {state} lies on a cycle of epsilons with a negative cost. Remove it."
        )
    table = text_symbols(stored.osymbols, name) if options.words is None else read_symbols(options.words)
    if table is None:
        raise InputError(f"{name} is a bare FST that holds no words. Give its words.txt with --words.")
    flat = stored.flat()
    return flat, _words(flat, table, name, name if options.words is None else name_of(options.words))


def _tlg(fst: FlatFst, words: list[str], options: BareOptions, width: int, highest_label: int) -> Graph:
    listed, blank, columns = options.tokens, options.blank, options.columns
    if listed is None:  # Then a token's name is its column.
        listed, columns = list(map(str, range(width))), None
        blank = (blank or str(_likely_blank(fst) - 1)) if highest_label <= width else "0"
    chosen = TokenOptions(tokens=listed, blank=blank, separator=options.separator, columns=columns)
    tokens = choose_tokens(read_tokens(chosen), chosen)
    columns = len(tokens.symbols) - 1
    return Graph(
        kind="tlg",
        fst=fst,
        words=words,
        units=tokens.symbols,
        labels=ctc_labels(columns),
        columns=columns,
        defaults=CTC_DEFAULTS,
        facts=Facts(
            blank=tokens.blank,
            separator=tokens.separator,
            separated=bool(tokens.separator),
            topology="unknown",
        ),
        fillers=[unit for unit in (tokens.blank, tokens.separator) if unit],
        token_texts=pack_token_texts(tokens.texts),
        notes=tokens.notes,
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


def _hclg_of_transition_ids(fst: FlatFst, words: list[str], options: BareOptions) -> Graph:
    model, phones = read_transition_model(options.transition_model), options.phones
    labels = np.zeros(model.num_transition_ids + 1, LABEL)
    labels["column"], labels["unit"], labels["state"] = model.pdf_of, model.phone_of, model.hmm_state_of
    labels["loop"], labels["final"] = model.is_loop, model.is_final
    highest = int(labels["unit"].max())
    if phones is None:
        units = ["<eps>", *map(str, range(1, highest + 1))]
    elif len(units := symbol_list(read_symbols(phones), name_of(phones))) <= highest:
        raise InputError(
            f"{name_of(phones)} lacks phone {highest} of {model.name}. Give the model's phones.txt."
        )
    defaults = CHAIN_DEFAULTS if is_chain(model.topology) else HMM_DEFAULTS
    return Graph("hclg", fst, words, units, labels, model.num_pdfs, defaults)
