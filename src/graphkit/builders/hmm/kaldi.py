"""A Kaldi model as an HMM system."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from graphkit.builders.hmm.inputs import HclgInputs, SystemAndWords, check_route, describe_hclg, read_words
from graphkit.builders.hmm.l import optional_silence
from graphkit.builders.hmm.vocabulary import Phones, read_phones
from graphkit.builders.reference import GivenL
from graphkit.errors import BuildError, InputError
from graphkit.formats.kaldi.lang import read_lang
from graphkit.formats.kaldi.model import read_transition_model
from graphkit.formats.kaldi.tree import read_tree
from graphkit.graph.facts import Facts
from graphkit.graph.graph import CHAIN_DEFAULTS, HMM_DEFAULTS, Defaults
from graphkit.hmm.silence import OptionalSilence
from graphkit.hmm.system import HmmSystem, loops_of
from graphkit.hmm.topology import NO_PDF, is_chain
from graphkit.hmm.transition_model import TransitionModel, tuples_of
from graphkit.hmm.tree import Tree
from graphkit.lexicon.phone_speller import SILENCES
from graphkit.options.building import HclgOptions, PhoneSource
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples, log

_SILENCE_PROB, _LEAST_SILENCE_PROB = 0.5, 1e-4


def read_kaldi(options: HclgOptions) -> SystemAndWords:
    check_route(options, "Without --sphinx, --lang or --state-tying, a build", "model tree phones lexicon")
    assert options.phones is not None
    system, phones, defaults, model_note = _read_model(options, options.phones)
    language, vocabulary = read_words(options, phones)
    silence, silence_note = kaldi_silence(
        phones, options.silence_phone, options.silence_prob, vocabulary.silence_numbers
    )
    return SystemAndWords(
        system, defaults, language, vocabulary, silence, [model_note, *vocabulary.notes, silence_note]
    )


def read_kaldi_lang(folder: Path, options: HclgOptions) -> HclgInputs:
    """A lang folder has L and G ready."""
    unused = "sphinx phones lexicon lexicon_format arpa text grammar add_words slots spoken_side words g2p"
    check_route(options, "--lang", "model tree", unused)
    if options.pronunciation_scale != 1:
        raise InputError("--lang has its pronunciations' costs in L. Leave out --pronunciation-scale.")
    system, phones, defaults, note = _read_model(options, folder / "phones.txt")
    lang = read_lang(folder)
    if lang.pronunciations is None:
        log.warning(
            f"{folder} has no phones/align_lexicon.int, so word times are rough, and align won't work."
        )
    elif (last := lang.pronunciations.units.max(initial=0)) >= len(system.phones):
        raise InputError(f"{folder}'s lexicon has phone {last}, which {phones.name} lacks. Use its own lang.")
    silence, _ = kaldi_silence(
        phones, options.silence_phone or lang.silence_phone, options.silence_prob, None
    )
    graph = describe_hclg(
        system,
        silence,
        words=lang.words,
        pronunciations=lang.pronunciations,
        defaults=defaults,
        facts=Facts(unknown_word=lang.unknown_word),
        notes=[note],
    )
    first_disambig = len(read_phones(folder / "phones.txt").symbols)
    return HclgInputs(
        graph, system, silence, GivenL(lang.l_disambig, first_disambig, str(folder)), lambda: lang.g
    )


def _read_model(options: HclgOptions, table: PhoneSource) -> tuple[HmmSystem, Phones, Defaults, str]:
    """The last is what the build says of the model."""
    model, tree = read_transition_model(options.model), read_tree(options.tree)
    phones, loop_scale = read_phones(table, model), self_loop_scale_of(model, options.self_loop_scale)
    system = kaldi_system(model, tree, phones.symbols, options.transition_scale, loop_scale)
    kind, defaults = ("Kaldi chain", CHAIN_DEFAULTS) if is_chain(model.topology) else ("Kaldi", HMM_DEFAULTS)
    note = (
        f"Model: {kind}, {len(phones.usable)} phones, context width "
        f"{system.width}, {system.columns:,} pdfs; self-loop scale {loop_scale:g}, "
        f"acoustic scale {defaults.acoustic_scale:g}"
    )
    return system, phones, defaults, note


def kaldi_silence(
    phones: Phones, silence_phone: str | None, silence_prob: float | None, numbers: Array | None
) -> tuple[OptionalSilence, str]:
    """Optional silence, and what the build says of it. `numbers` are the lexicon's own probabilities."""
    silence_prob = _SILENCE_PROB if silence_prob is None else silence_prob
    if not silence_prob:
        return optional_silence(0, 0), "Silence: none between words"
    usable = {phones.symbols[phone]: phone for phone in phones.usable}
    found = next((s for s in ([silence_phone] if silence_phone else SILENCES) if s in usable), None)
    if found is None:
        raise InputError(
            f"{phones.name} has no silence phone {silence_phone or 'sil'!r}. Name one with --silence-phone "
            f"({examples(usable)}), or give --silence-prob 0."
        )
    if numbers is not None:
        after = np.nan_to_num(numbers[:, 0], nan=silence_prob).clip(
            _LEAST_SILENCE_PROB, 1 - _LEAST_SILENCE_PROB
        )
        numbers = np.column_stack([after, numbers[:, 1:]])
    odds = f"probability {silence_prob:g}" if numbers is None else "the lexicon's probabilities"
    return optional_silence(usable[found], silence_prob, numbers), f"Silence: {found}, with {odds}"


def self_loop_scale_of(model: TransitionModel, given: float | None) -> float:
    if not is_chain(model.topology):
        return 0.1 if given is None else given
    if given not in (None, 1):
        log.warning(
            f"{model.name} is a chain model, which is trained for a self-loop scale of 1, not {given:g}. "
            "Leave out --self-loop-scale."
        )
    return 1.0 if given is None else given


def kaldi_costs(model: TransitionModel, transition_scale: float, self_loop_scale: float) -> Array:
    """Each transition-id's cost. Staying or leaving takes one scale, and where to go the other."""
    log_probs = model.log_probs.astype(np.float64)
    loops = loops_of(model.first, model.is_loop)
    leaving = np.log(np.maximum(1 - np.where(loops > 0, np.exp(np.minimum(log_probs[loops], 0)), 0), 1e-10))
    forward = transition_scale * (log_probs - leaving) + self_loop_scale * leaving
    return -np.where(model.is_loop, self_loop_scale * log_probs, forward).astype(np.float32)


def kaldi_system(
    model: TransitionModel, tree: Tree, phones: Sequence[str], transition_scale: float, self_loop_scale: float
) -> HmmSystem:
    """The system whose labels are the model's transition-ids."""
    topology = model.topology
    _check_tree(model, tree)
    longest = max(len(entry.states) for entry in topology.entries) - 1
    classes = np.full((len(phones), longest, 2), NO_PDF, np.int32)
    for members, states in topology.entries:
        if any(state.forward_class == NO_PDF for state in states[:-1]):
            raise BuildError(
                f"{model.name}: phone {members[0]} has a state that emits nothing, other than its last. "
                "Graphs cannot be built from such a topology."
            )
        classes[list(members), : len(states) - 1] = [state[:2] for state in states[:-1]]
    costs = kaldi_costs(model, transition_scale, self_loop_scale)
    arrays = np.arange(len(phones), dtype=np.int32), classes, model.tuples, model.first, model.next_of, costs
    return HmmSystem(
        phones,
        tree.context_width,
        tree.central_position,
        model.num_pdfs,
        tree,
        *arrays,
        np.zeros(len(phones), bool),
    )


def _check_tree(model: TransitionModel, tree: Tree) -> None:
    try:
        if tree.num_pdfs != model.num_pdfs:
            raise InputError(f"The tree has {tree.num_pdfs} pdfs, and the model {model.num_pdfs}.")
        extra = set(tuples_of(model.topology, tree)).difference(map(tuple, model.tuples.tolist()))
        if extra:
            phone, state, pdf, _ = min(extra)
            raise InputError(f"Only the tree gives pdf {pdf} to state {state} of phone {phone}.")
    except InputError as error:
        raise BuildError(
            f"{tree.name} is not the tree of {model.name}. {error} Take both from one training folder."
        ) from None
