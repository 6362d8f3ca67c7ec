"""HCLG = self-loops(H ∘ C ∘ L ∘ G), for any family of HMM systems.

A family supplies three things, and `make_hclg` does the rest:

- an `HmmSystem` (build/hmm_system.py): phones, context, state tying, transitions and their costs;
- `Spellings` of the words, in the system's phones. Word positions are phones of their own: see
  `positions_of` in build/phone_l.py. The costs are the pronunciations', already scaled;
- `Pauses` (build/phone_l.py): silence and noises between words.

The graph keeps all three, so `TranscriptGraphs` can build the graph of one utterance from it alone.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from graphkit.builders.hmm.c import Context, compose_context
from graphkit.builders.hmm.h import Hmms, expand_hmms, hmms_of
from graphkit.builders.hmm.l import compose_lexicon
from graphkit.builders.hmm.self_loops import add_self_loops
from graphkit.errors import BuildError, GraphError, InputError
from graphkit.fst.flat import FlatFst, arcs_of, from_arcs, join_arcs, linear, sources
from graphkit.fst.openfst.convert import from_pynini, to_pynini
from graphkit.fst.openfst.guard import guarded
from graphkit.graph.graph import LABEL, Defaults, Graph
from graphkit.hmm.silence import OptionalSilence
from graphkit.hmm.system import HmmSystem
from graphkit.hmm.transition_model import TransitionModel
from graphkit.lexicon.entries import SymbolIndex
from graphkit.lexicon.pronunciations import PronunciationTable, make_pronunciations, rows_of, units_of
from graphkit.runtime.arrays import Array
from graphkit.runtime.memory import memory_limit, require_memory
from graphkit.runtime.report import examples, log, step

STEPS = 5
"""Of a build. The caller announces the first two: reading the model and lexicon, and making G."""
_BASE_BYTES, _BYTES_PER_HISTORY = 2.3e8, 2400
_PYNINI_BYTES_PER_ARC = 1500  # of L and G


def make_hclg(
    system: HmmSystem,
    words: Sequence[str],
    pronunciations: PronunciationTable,
    pauses: OptionalSilence,
    g: FlatFst,
    defaults: Defaults,
    *,
    simulate_hmms: bool = False,
    max_memory: str | float | None = None,
) -> Graph:
    """The graph, with no `options`, `inputs` or `notes` yet: add those with `dataclasses.replace`.

    G's input labels are those of `spellings`, and its output labels index `words`. For word times
    and alignment the two must be the same, and `spellings` should hold words that G lacks too.
    """
    check_memory(system, pronunciations, g, simulate_hmms=simulate_hmms, max_memory=max_memory)
    step(3, STEPS, "Composing L with G")
    lg = compose_lexicon(g, pronunciations, pauses)
    return from_lg(system, words, pronunciations, pauses, lg, defaults, simulate_hmms=simulate_hmms)


def from_lg(
    system: HmmSystem,
    words: Sequence[str],
    pronunciations: PronunciationTable | None,
    pauses: OptionalSilence,
    lg: FlatFst,
    defaults: Defaults,
    *,
    simulate_hmms: bool = False,
) -> Graph:
    """`make_hclg` for an LG that was made elsewhere, and has no disambiguation symbols."""
    step(4, STEPS, "Adding phone contexts")
    clg, hmms = _compose_c(system, lg)
    step(5, STEPS, "Listing the HMMs" if simulate_hmms else "Expanding the HMMs")
    if simulate_hmms:
        fst, simulated = from_arcs(0, clg.states["final"], sources(clg), clg.arcs), _simulated(system, hmms)
    else:
        fst = expand_hmms(clg, hmms)
        del clg
        fst, simulated = add_self_loops(fst, system.loops, system.cost), None
    fillers = np.unique(pauses.pronunciations.units).tolist()
    in_graph = np.bincount(lg.arcs["olabel"], minlength=len(words)) > 0
    tables = system.to_tables() | pauses.to_tables() | {"in_graph": in_graph}
    return Graph(
        "hclg", fst, words, system.phones, system.labels, system.columns, defaults, pronunciations, fillers,
        hmms=simulated, tables=tables,
    )  # fmt: skip


def _compose_c(system: HmmSystem, lg: FlatFst) -> tuple[FlatFst, Hmms]:
    """C∘LG with HMMs for input labels, and those HMMs."""
    _, first, kind = np.unique(system.contexts, return_index=True, return_inverse=True)
    context = Context(system.width, system.center, first[kind].astype(np.int32), system.independent)
    clg, windows = compose_context(lg, context)
    hmms, hmm_of = hmms_of(system, windows)
    clg.arcs["ilabel"] = hmm_of[clg.arcs["ilabel"]]
    return clg, hmms


def _simulated(system: HmmSystem, hmms: Hmms) -> FlatFst:
    """The HMMs with their self-loops, as `Graph.hmms` has them: HMM h starts in state h."""
    if hmms.entries.shape[1] > 1 or not hmms.entries[1:].all():
        raise BuildError("HMMs that skip into the next phone cannot be simulated. Leave out --simulate-hmms.")
    count, starts = len(hmms.entries), hmms.entries[:, 0]
    arcs = join_arcs([hmms.fst.arcs[arcs_of(hmms.fst, starts)], hmms.fst.arcs])
    arcs["next"] += count
    source = np.append(
        np.repeat(np.arange(count), hmms.fst.states["count"][starts]), count + sources(hmms.fst)
    )
    flat = from_arcs(0, np.append(np.full(count, np.inf), hmms.fst.states["final"]), source, arcs)
    return add_self_loops(flat, system.loops, system.cost, epsilons=False)


def estimate_memory(
    system: HmmSystem, pronunciations: PronunciationTable | None, g: FlatFst, *, simulate_hmms: bool
) -> float:
    """Peak bytes of a build. The factors are fitted to English bigrams and trigrams."""
    ways = np.ones(g.arcs["ilabel"].max(initial=0) + 1)
    if pronunciations is not None:
        ways = np.bincount(pronunciations.label, minlength=len(ways))
    spelled = float(np.bincount(g.arcs["ilabel"], minlength=len(ways)) @ ways)
    per_pronunciation = 200.0 if system.width > 1 else 120.0
    if not simulate_hmms:
        transitions = np.diff(system.first).mean() * np.median(system.lengths[system.lengths > 0])
        per_pronunciation = max(per_pronunciation, 50 * (2 + float(transitions)))
    return _BASE_BYTES + per_pronunciation * spelled + _BYTES_PER_HISTORY * len(g.states)


def check_memory(
    system: HmmSystem,
    pronunciations: PronunciationTable | None,
    g: FlatFst,
    *,
    simulate_hmms: bool,
    max_memory: str | float | None,
) -> None:
    require_memory(
        estimate_memory(system, pronunciations, g, simulate_hmms=simulate_hmms),
        max_memory,
        f"HCLG over a G of {len(g.arcs):,} arcs",
        "Shrink the LM with graphkit prune" + ("." if simulate_hmms else ", or try --simulate-hmms."),
    )


def determinized_lg(
    l_disambig: FlatFst, g: FlatFst, first_disambig: int, name: str, max_memory: str | float | None
) -> FlatFst:
    """min(det(L ∘ G)) for any L and G, without the input labels from `first_disambig` on."""
    import pynini

    def optimize() -> bytes:
        lg = pynini.compose(to_pynini(l_disambig).arcsort("olabel"), to_pynini(g))
        lg = pynini.determinize(lg, delta=1e-5)
        codes = pynini.EncodeMapper("standard", encode_labels=True, encode_weights=True)
        return bytes(lg.encode(codes).minimize().decode(codes).write_to_string())

    needed = _PYNINI_BYTES_PER_ARC * (len(g.arcs) + len(l_disambig.arcs))
    require_memory(needed, max_memory, f"{name}: determinizing L and G", "Give --lexicon and --arpa instead.")
    fix = f"{name}: L and G cannot be determinized together. Check their disambiguation symbols."
    data = guarded(optimize, min(memory_limit(max_memory), 4 * needed + 10**9), {"non-functional": fix}, fix)
    lg = from_pynini(pynini.Fst.read_from_string(data), name)
    if not len(lg.arcs):
        raise BuildError(f"{name}: its L and G have no sentence in common. Check that they share words.txt.")
    lg.arcs["ilabel"][lg.arcs["ilabel"] >= first_disambig] = 0
    return lg


class TranscriptGraphs:
    """Makes the HCLG of a transcript, with the lexicon, pauses and HMMs of a graph, and no LM costs."""

    def __init__(self, graph: Graph) -> None:
        if graph.pronunciations is None or "hmm_window" not in graph.tables:
            raise GraphError(
                "This graph has no lexicon to align with. Build it with graphkit hclg, from --lexicon or "
                "from a --lang folder that has phones/align_lexicon.int."
            )
        self._graph, self._spellings, self._index = graph, graph.pronunciations, SymbolIndex(graph.words)
        self._system = HmmSystem.from_tables(graph.units, graph.columns, graph.tables)
        self._pauses = OptionalSilence.from_tables(graph.tables)

    def _rows(self, word: str) -> range:
        for form in (word, word.lower(), word.upper()):
            if rows := rows_of(self._spellings, self._index[form]):
                break
        return rows

    def __call__(self, words: Sequence[str]) -> Graph:
        ways = {word: self._rows(word) for word in words}
        if lacking := [word for word, rows in ways.items() if not rows]:
            unknown = self._graph.details.get("unknown_word")
            if not (unknown and self._rows(unknown)):
                raise InputError(
                    f"The lexicon lacks {examples(lacking)}. Add such words to it, or build the graph with "
                    "--unknown-word to align them as that word."
                )
            log.warning(f"The lexicon lacks {examples(lacking)}: aligned as {unknown}.")
            ways |= dict.fromkeys(lacking, self._rows(unknown))
        label_of = {word: label for label, word in enumerate(ways, 1)}
        rows = [row for some in ways.values() for row in some]
        pronunciations = make_pronunciations(
            [label_of[word] for word, some in ways.items() for _ in some],
            [units_of(self._spellings, row) for row in rows],
            self._spellings.cost[rows],
        )
        pauses, system = self._pauses, self._system
        if pauses.by_pronunciation is not None:
            pauses = pauses._replace(by_pronunciation=pauses.by_pronunciation[rows])
        lg = compose_lexicon(linear([label_of[word] for word in words]), pronunciations, pauses)
        fst = add_self_loops(expand_hmms(*_compose_c(system, lg)), system.loops, system.cost)
        return dataclasses.replace(
            self._graph,
            fst=fst,
            words=["<eps>", *ways],
            pronunciations=pronunciations,
            hmms=None,
            identity="",
        )


def label_table(model: TransitionModel) -> Array:
    """The table of LABEL for a graph whose input labels are the model's transition-ids."""
    labels = np.zeros(model.num_transition_ids + 1, LABEL)
    labels["column"], labels["unit"], labels["state"] = model.pdf_of, model.phone_of, model.hmm_state_of
    labels["loop"], labels["final"] = model.is_loop, model.is_final
    return labels
