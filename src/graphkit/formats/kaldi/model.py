"""Kaldi's `topo` and `final.mdl`: the topology, the transition model, and the GMMs that may follow it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.formats.kaldi.io import Reader, Writer, open_kaldi
from graphkit.formats.text import Source
from graphkit.hmm.topology import MAX_PHONE, NO_PDF, HmmState, Topology
from graphkit.hmm.transition_model import TransitionModel
from graphkit.runtime.arrays import Array, offsets_of

_MODEL = "a Kaldi model, such as final.mdl"
_HAS_LOOP_CLASSES = -1  # in binary form, in place of the number of entries


class Gmms(NamedTuple):
    """Diagonal Gaussians, a row each. Pdf p has the rows from `first[p]` up to `first[p + 1]`."""

    first: Array
    weights: Array
    means_invvars: Array  # mean / variance
    inv_vars: Array


def read_topology(source: Source) -> Topology:
    with open_kaldi(source, "a Kaldi topology") as reader:
        return _take_topology(reader)


def read_transition_model(source: Source | TransitionModel) -> TransitionModel:
    """From its own file, or from the front of a GMM or nnet3 model."""
    if isinstance(source, TransitionModel):
        return source
    with open_kaldi(source, _MODEL) as reader:
        return _take_transition_model(reader)


def read_gmms(source: Source) -> Gmms:
    with open_kaldi(source, "a Kaldi GMM model, not a network or a transition model alone") as reader:
        pdfs = _take_transition_model(reader).num_pdfs
        reader.token("<DIMENSION>")
        size = reader.count()
        reader.token("<NUMPDFS>")
        if (count := reader.count()) != pdfs:
            raise reader.error(f"it has {count} GMMs for {pdfs} pdfs")
        weights, means, inv_vars = zip(*(_take_gmm(reader, size) for _ in range(count)), strict=True)
    first = offsets_of(np.array([len(row) for row in weights]))
    return Gmms(first, np.concatenate(weights), np.vstack(means), np.vstack(inv_vars))


def _take_gmm(reader: Reader, size: int) -> tuple[Array, Array, Array]:
    reader.token("<DiagGMM>", "<DiagGMMBegin>")
    if reader.token("<GCONSTS>", "<WEIGHTS>") == "<GCONSTS>":
        reader.reals()  # They follow from the rest, and Kaldi too computes them anew.
        reader.token("<WEIGHTS>")
    weights = reader.reals()
    reader.token("<MEANS_INVVARS>")
    means = reader.reals("M")
    reader.token("<INV_VARS>")
    inv_vars = reader.reals("M")
    reader.token("</DiagGMM>", "<DiagGMMEnd>")
    if not 0 < len(weights) * size == len(means) == len(inv_vars):
        raise reader.error(f"a GMM does not have {len(weights)} Gaussians of {size} dimensions")
    finite = all(np.isfinite(array).all() for array in (weights, means, inv_vars))
    if not finite or inv_vars.min() <= 0 or weights.min() < 0 or weights.max() == 0:
        raise reader.error("a GMM has an impossible weight, mean or variance")
    return weights, means.reshape(-1, size), inv_vars.reshape(-1, size)


def _take_topology(reader: Reader) -> Topology:
    reader.token("<Topology>")
    return Topology((_binary_entries if reader.binary else _text_entries)(reader), reader.name)


def _text_entries(reader: Reader) -> list[tuple[list[int], list[HmmState]]]:
    entries = []
    while reader.token("<TopologyEntry>", "</Topology>") == "<TopologyEntry>":
        reader.token("<ForPhones>")
        phones = reader.integers_until("</ForPhones>")
        states: list[HmmState] = []
        while reader.token("<State>", "</TopologyEntry>") == "<State>":
            if (number := reader.integer()) != len(states):
                raise reader.unexpected(f"state {len(states)}", str(number))
            forward = loop = NO_PDF
            token = reader.token("<PdfClass>", "<ForwardPdfClass>", "<Transition>", "</State>")
            if token.endswith("PdfClass>"):
                forward = loop = reader.integer()
                if token == "<ForwardPdfClass>":
                    reader.token("<SelfLoopPdfClass>")
                    loop = reader.integer()
                token = reader.token("<Transition>", "</State>")
            transitions = []
            while token == "<Transition>":
                transitions.append((reader.integer(), reader.real()))
                token = reader.token("<Transition>", "</State>")
            states.append(HmmState(forward, loop, tuple(transitions)))
        entries.append((phones, states))
    return entries


def _binary_entries(reader: Reader) -> list[tuple[list[int], list[HmmState]]]:
    phones, entry_of, count = reader.integers(), reader.integers(), reader.integer()
    if has_loop_classes := count == _HAS_LOOP_CLASSES:
        count = reader.count()
    listed = [phone for phone, entry in enumerate(entry_of) if entry != -1]
    if phones != listed or count > MAX_PHONE or not all(0 <= entry_of[phone] < count for phone in phones):
        raise reader.error("the topology's phones do not match its entries")
    entries: list[tuple[list[int], list[HmmState]]] = [([], []) for _ in range(count)]
    for phone in phones:
        entries[entry_of[phone]][0].append(phone)
    for _, states in entries:
        for _ in range(reader.count()):
            forward = reader.integer()
            loop = reader.integer() if has_loop_classes else forward
            transitions = tuple((reader.integer(), reader.real()) for _ in range(reader.count()))
            states.append(HmmState(forward, loop, transitions))
    reader.token("</Topology>")
    return entries


def put_topology(writer: Writer, topology: Topology) -> None:
    writer.line("<Topology>")
    (_put_binary_entries if writer.binary else _put_text_entries)(writer, topology)
    writer.line("</Topology>")


def _put_text_entries(writer: Writer, topology: Topology) -> None:
    is_hmm = topology.is_hmm
    for phones, states in topology.entries:
        for line in (["<TopologyEntry>"], ["<ForPhones>"], map(str, phones), ["</ForPhones>"]):
            writer.line(*line)
        for number, (forward, loop, transitions) in enumerate(states):
            writer.token("<State>", str(number))
            if forward != NO_PDF and is_hmm:
                writer.token("<PdfClass>", str(forward))
            elif forward != NO_PDF:
                writer.token("<ForwardPdfClass>", str(forward), "<SelfLoopPdfClass>", str(loop))
            for target, probability in transitions:
                writer.token("<Transition>", str(target))
                writer.real(probability)
            writer.line("</State>")
        writer.line("</TopologyEntry>")


def _put_binary_entries(writer: Writer, topology: Topology) -> None:
    entry_of = {phone: number for number, entry in enumerate(topology.entries) for phone in entry.phones}
    writer.integers(topology.phones)
    writer.integers(entry_of.get(phone, -1) for phone in range(topology.phones[-1] + 1))
    classes = 1 if topology.is_hmm else 2
    writer.integer(*[_HAS_LOOP_CLASSES] * (classes - 1), len(topology.entries))
    for _, states in topology.entries:
        writer.integer(len(states))
        for state in states:
            writer.integer(*(state.forward_class, state.loop_class)[:classes], len(state.transitions))
            for target, probability in state.transitions:
                writer.integer(target)
                writer.real(probability)


def _take_transition_model(reader: Reader) -> TransitionModel:
    reader.token("<TransitionModel>")
    topology = _take_topology(reader)
    kind = reader.token("<Triples>", "<Tuples>")
    width = 3 if kind == "<Triples>" else 4
    numbers = np.array([reader.integer() for _ in range(reader.count() * width)], np.int64)
    reader.token("</" + kind[1:])
    reader.token("<LogProbs>")
    log_probs = reader.reals()
    reader.token("</LogProbs>")
    reader.token("</TransitionModel>")
    return TransitionModel(topology, numbers.reshape(-1, width)[:, [0, 1, 2, -1]], log_probs, reader.name)


def put_transition_model(writer: Writer, model: TransitionModel) -> None:
    writer.line("<TransitionModel>")
    put_topology(writer, model.topology)
    kind, width = ("Triples", 3) if model.topology.is_hmm else ("Tuples", 4)
    writer.token(f"<{kind}>")
    for row in [[len(model.tuples)], *model.tuples[:, :width].tolist()]:
        writer.integer(*row)
        writer.line()
    writer.line(f"</{kind}>")
    writer.line("<LogProbs>")
    writer.reals(model.log_probs)
    writer.line("</LogProbs>")
    writer.line("</TransitionModel>")


def describe_transitions(model: TransitionModel, phones: Sequence[str]) -> Iterator[str]:
    """The lines of Kaldi's `show-transitions`."""
    is_hmm = model.topology.is_hmm
    for state, (phone, hmm_state, forward, loop) in enumerate(model.tuples.tolist(), 1):
        pdfs = f"pdf = {forward}" if is_hmm else f"forward-pdf = {forward} self-loop-pdf = {loop}"
        yield f"Transition-state {state}: phone = {phones[phone]} hmm-state = {hmm_state} {pdfs}"
        for number in range(*model.first[state - 1 : state + 1]):
            arc = model.transition(number)
            where = "self-loop" if arc.is_self_loop else f"{hmm_state} -> {arc.next_state}"
            yield f" Transition-id = {number} p = {arc.probability:g} [{where}]"
