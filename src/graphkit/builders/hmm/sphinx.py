"""A CMU Sphinx model as an HMM system, with PocketSphinx's default weights.

PocketSphinx multiplies the LM's costs by its language weight. Here all other costs are divided by it,
so that the graph's LM weight is 1.
"""

import math
from pathlib import Path

import numpy as np

from graphkit.builders.hmm.inputs import SystemAndWords, check_route, read_words
from graphkit.builders.hmm.vocabulary import Phones
from graphkit.formats.sphinx.model import Mdef, SphinxModel, read_sphinx_model
from graphkit.graph.graph import Defaults
from graphkit.hmm.silence import OptionalSilence
from graphkit.hmm.system import HmmSystem, State, table_system
from graphkit.lexicon.phone_speller import POSITIONS
from graphkit.lexicon.pronunciations import make_pronunciations
from graphkit.options.building import HclgOptions
from graphkit.options.declare import Folder
from graphkit.runtime.arrays import Array

SILENCE = "SIL"
_SILENCE_PROB = 0.005
_NOISE_PROB = 1e-8
_WORD_PROB = 0.65
_SCALE = 1 / 6.5
_BEAM = 15.0  # PocketSphinx's comes to 17, and it prunes word ends more tightly besides.
_DEFAULTS = Defaults(1.0, _SCALE, -math.log(_WORD_PROB) * _SCALE, _BEAM, 30000)
# Those are the weights of PocketSphinx's first pass, which insert many short words. Its later passes weigh
# the LM more. These were chosen on LibriSpeech's test-other, for as few errors in one pass. There max-active
# limits the search; clean speech needs the wide beam.
_DYNAMIC_DEFAULTS = Defaults(1.0, 1 / 8, 1.0, 14.0, 4500)


def read_sphinx(folder: Folder, options: HclgOptions) -> SystemAndWords:
    check_route(options, "--sphinx", "lexicon", "model tree phones lang silence_phone self_loop_scale")
    model = read_sphinx_model(folder)
    system = sphinx_system(model, options.transition_scale)
    phones = Phones(system.phones, range(1, len(system.phones)), str(Path(folder, "mdef")))
    language, vocabulary = read_words(options, phones)
    silence = _silence(model, system, _SILENCE_PROB if options.silence_prob is None else options.silence_prob)
    notes = [
        f"Model: Sphinx, {len(model.mdef.phones)} phones, {system.columns:,} senones",
        *vocabulary.notes,
        f"Fillers: {' '.join(system.phones[unit] for unit in silence.pronunciations.units) or 'none'}",
    ]
    defaults = _DYNAMIC_DEFAULTS if options.method == "dynamic" else _DEFAULTS
    return SystemAndWords(system, defaults, language, vocabulary, silence, notes)


def nearest_hmms(mdef: Mdef) -> Array:
    """[position, phone, left, right]: the HMM that Sphinx takes.

    A filler counts as silence when it is a neighbour. A triphone that is missing is looked for in the
    other word positions, then with silence beyond the word's edges, and last is its base phone.
    """
    count = len(mdef.phones)
    phones = np.arange(count, dtype=np.int32)
    if not len(mdef.triphones):
        return np.broadcast_to(phones[:, None, None], (len(POSITIONS), count, 1, 1))
    hmms = np.full((len(POSITIONS), count, count, count), -1, np.int32)
    hmms[tuple(mdef.triphones.T)] = count + np.arange(len(mdef.triphones))
    for other in hmms.copy():
        np.copyto(hmms, other, where=hmms < 0)
    if SILENCE in mdef.phones:
        silence = mdef.phones.index(SILENCE)
        neighbour = np.where(mdef.is_filler, silence, phones)
        hmms = hmms[:, :, neighbour][:, :, :, neighbour]
        edge, inside = slice(silence, silence + 1), slice(None)
        for position, table in enumerate(hmms):
            at_edges = table[:, edge if position & 1 else inside, edge if position & 2 else inside].copy()
            np.copyto(table, at_edges, where=table < 0)
    return np.where(hmms < 0, phones[:, None, None], hmms)


def sphinx_system(model: SphinxModel, transition_scale: float = 1.0) -> HmmSystem:
    """Each phone but the fillers comes in the four word positions. Columns are senones."""
    mdef = model.mdef
    variants = [(b, p) for b, filler in enumerate(mdef.is_filler) for p in ([3] if filler else range(4))]
    names = [mdef.phones[b] + ("" if mdef.is_filler[b] else POSITIONS[p]) for b, p in variants]
    base, position = np.array([(0, 0), *variants]).T
    table = mdef.senones[nearest_hmms(mdef)[position, base]].astype(np.int32)
    contexts = base.copy() if len(mdef.triphones) else np.zeros_like(base)
    if SILENCE in mdef.phones and len(mdef.triphones):
        contexts[0] = contexts[mdef.is_filler[base]] = mdef.phones.index(SILENCE)
    hmms = [
        [
            State(state, [(n, -math.log(p) * transition_scale * _SCALE) for n, p in enumerate(row) if p])
            for state, row in enumerate(matrix)
        ]
        for matrix in model.transitions[mdef.matrix[base[1:]]].tolist()
    ]
    return table_system(["<eps>", *names], [[], *hmms], contexts, table, mdef.num_senones)


def _silence(model: SphinxModel, system: HmmSystem, silence_prob: float) -> OptionalSilence:
    """Any number of silences and of the noise dictionary's fillers."""
    index = {phone.removesuffix("_S"): number for number, phone in enumerate(system.phones)}
    odds = dict.fromkeys(map(tuple, model.noises.values()), _NOISE_PROB)
    odds[(SILENCE,)] = silence_prob if SILENCE in index else 0
    costs = {phones: -math.log(p) * _SCALE for phones, p in odds.items() if p}
    units = [[index[phone] for phone in phones] for phones in costs]
    return OptionalSilence(make_pronunciations([1] * len(units), units, list(costs.values())), repeat=True)
