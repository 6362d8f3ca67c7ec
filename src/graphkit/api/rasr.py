"""HCLG from a RASR system, and RASR's alignment archives."""

import dataclasses
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from graphkit.api.language import read_language
from graphkit.builders.hmm.hclg import STEPS, make_hclg
from graphkit.builders.hmm.rasr import Phoneme, Speller, lemma_g
from graphkit.builders.language import Language
from graphkit.errors import BuildError, InputError
from graphkit.formats.rasr import alignment as rasr_alignment
from graphkit.formats.rasr.alignment import AlignedFrame
from graphkit.formats.rasr.archive import ARCHIVE_HEADER
from graphkit.formats.rasr.bliss_lexicon import BlissLexicon, Lemma, read_bliss
from graphkit.formats.rasr.tying import MONOPHONE, read_tying
from graphkit.formats.text import Source
from graphkit.fst.flat import FlatFst
from graphkit.graph.folder import digest
from graphkit.graph.graph import HMM_DEFAULTS, Graph
from graphkit.hmm.allophones import NO_CONTEXT, Penalties
from graphkit.hmm.silence import OptionalSilence
from graphkit.lexicon.entries import SymbolIndex
from graphkit.lexicon.pronunciations import PronunciationTable
from graphkit.runtime.atomic import atomic_file
from graphkit.runtime.report import examples, step

Costs = str | Sequence[float]
MAX_REPETITIONS = 4


def build_rasr(
    *,
    state_tying: Source,
    lexicon: Source,
    states_per_phone: int = 3,
    state_repetitions: int = 1,
    silence_states: int = 1,
    tdp: Costs = (3, 0, 3, 0),
    silence_tdp: Costs | None = None,
    entry_tdp: Costs | None = None,
    within_word: bool = False,
    lm_scale: float = 1.0,
    transition_scale: float = 1.0,
    acoustic_scale: float = 1.0,
    pronunciation_scale: float = 1.0,
    simulate_hmms: bool = False,
    max_memory: str | float | None = None,
    **language: Any,
) -> Graph:
    """The HCLG of a Bliss lexicon and a state tying: `monophone`, a look-up table or a CART.

    `tdp` and `silence_tdp` are the loop, forward, skip and exit penalties, and `entry_tdp` the forward
    and skip penalties of entering a word. Both default to `tdp`. `language` is for `read_language`.
    """
    counts = {
        "states_per_phone": states_per_phone,
        "state_repetitions": state_repetitions,
        "silence_states": silence_states,
    }
    scales = {
        "lm_scale": lm_scale,
        "transition_scale": transition_scale,
        "acoustic_scale": acoustic_scale,
        "pronunciation_scale": pronunciation_scale,
    }
    _check_ranges(counts, scales)
    speech = _costs("--tdp", tdp, Penalties._fields)
    tdps = {
        "tdp": speech,
        "silence_tdp": _costs(
            "--silence-tdp", speech if silence_tdp is None else silence_tdp, Penalties._fields
        ),
        "entry_tdp": _costs(
            "--entry-tdp", speech[1:3] if entry_tdp is None else entry_tdp, ("forward", "skip")
        ),
    }
    speech, silent, entry = (
        [c if c == math.inf else c * transition_scale for c in cs] for cs in tdps.values()
    )

    step(1, STEPS, "Reading the lexicon and the state tying")
    bliss = read_bliss(lexicon)
    silence = _silence_phoneme(bliss)
    chain = np.repeat(np.arange(states_per_phone), state_repetitions).tolist()
    phonemes = [
        Phoneme(symbol, in_context, range(silence_states), Penalties(*silent))
        if symbol == silence
        else Phoneme(symbol, in_context, chain, Penalties(*speech))
        for symbol, in_context in bliss.phonemes.items()
    ]
    tying = read_tying(state_tying, list(bliss.phonemes), [phoneme.states[-1] + 1 for phoneme in phonemes])

    step(2, STEPS, "Making G")
    model = read_language(**language)
    lemmata = [lemma for lemma in [*bliss.lemmata, *_added(model, bliss)] if lemma.is_spoken]
    words = list(dict.fromkeys(["<eps>", *(name for lemma in lemmata for name in lemma.names)]))
    label_of = {word: label for label, word in enumerate(words)}
    g, notes = _make_g(model, bliss.name, lemmata, label_of)
    g.arcs["weight"] *= lm_scale
    g.states["final"] *= lm_scale

    speller = Speller(phonemes, entry)

    def spell(labelled: Iterable[tuple[int, Lemma]]) -> PronunciationTable:
        return speller.spell(
            (label, symbols, -pronunciation_scale * math.log(probability))
            for label, lemma in labelled
            for symbols, probability in lemma.pronunciations.items()
        )

    by_lemma = spell(enumerate(lemmata, 1))
    by_word = spell((label_of[name], lemma) for lemma in lemmata for name in lemma.names)
    pauses = OptionalSilence(spell((1, lemma) for lemma in lemmata if lemma.is_pause), repeat=True)
    # A penalty is paid in one piece, so the beam must have room for the largest.
    largest = max(cost for cost in [0.0, *speech, *silent, *entry] if cost < math.inf)
    defaults = HMM_DEFAULTS._replace(
        acoustic_scale=acoustic_scale, beam=HMM_DEFAULTS.beam * lm_scale + largest
    )
    system = speller.system(tying, within_word=within_word)
    graph = make_hclg(
        system, words, by_lemma, pauses, g, defaults, simulate_hmms=simulate_hmms, max_memory=max_memory
    )
    files = {"lexicon": lexicon} | ({} if state_tying == MONOPHONE else {"state_tying": state_tying})
    return dataclasses.replace(
        graph,
        pronunciations=by_word,
        details={
            **graph.details,
            "rasr_phones": [[*phonemes[phone.phoneme][:2], phone.boundary] for phone in speller.phones],
            "within_word": within_word,
            "skippable": speller.skippable(),
        },
        options=counts | scales | {key: ",".join(f"{c:g}" for c in cs) for key, cs in tdps.items()},
        inputs={name: digest(source) for name, source in files.items()},
        notes=[*notes, f"Phonemes: {len(phonemes)}, silence {silence!r}; {tying.columns:,} score columns"],
    )


def _check_ranges(counts: Mapping[str, int], scales: Mapping[str, float]) -> None:
    for name, count in counts.items():
        most = MAX_REPETITIONS if name == "state_repetitions" else rasr_alignment.MAX_STATES - 1
        if not 1 <= count <= most:
            raise InputError(
                f"--{name.replace('_', '-')}: {count} is not from 1 to {most}. Give the model's."
            )
    for name, scale in scales.items():
        if not 0 <= scale < 1e6 or (not scale and name in ("lm_scale", "acoustic_scale")):
            raise InputError(f"--{name.replace('_', '-')}: {scale} cannot be a scale. Give a number above 0.")


def _costs(flag: str, given: Costs, names: Sequence[str]) -> list[float]:
    try:
        costs = [float(cost) for cost in (given.split(",") if isinstance(given, str) else given)]
    except ValueError:
        costs = []
    named = dict(zip(names, costs, strict=False))
    if len(costs) != len(names) or not all(cost > -1e30 for cost in costs):
        raise InputError(
            f"{flag}: {given!r} is not {','.join(names).upper()}. Give numbers, or inf to forbid."
        )
    if named.get("exit") == math.inf or (named["forward"] == math.inf and flag != "--silence-tdp"):
        raise InputError(f"{flag}: with an infinite forward or exit penalty, no word can end. Give a number.")
    return [cost if cost < 1e30 else math.inf for cost in costs]


def _silence_phoneme(bliss: BlissLexicon) -> str | None:
    if odd := [s for s in bliss.phonemes if s == NO_CONTEXT or re.search("[{}+]|@[if]$", s)]:
        raise InputError(f"{bliss.name}: an allophone's symbol cannot hold {examples(odd)}. Rename those.")
    if not bliss.phonemes:
        raise InputError(f"{bliss.name}: it has no <phoneme-inventory>, which the state tying needs. Add it.")
    lemma = bliss.special("silence")
    if lemma is None or not lemma.pronunciations:
        return None
    if list(map(len, lemma.pronunciations)) != [1]:
        raise InputError(f"{bliss.name}, line {lemma.line}: silence is not one phoneme. Give it exactly one.")
    return next(iter(lemma.pronunciations))[0]


def _added(model: Language, bliss: BlissLexicon) -> Iterator[Lemma]:
    """The pronunciations of --add-words."""
    for entry in model.own_entries:
        if unknown := [unit for unit in entry.units if unit not in bliss.phonemes]:
            raise InputError(
                f"--add-words: {bliss.name} lacks the phonemes {examples(unknown)} of {entry.word!r}."
            )
        yield Lemma(
            [entry.word], {entry.units: entry.probability}, (entry.word,), (entry.word,), None, entry.line
        )


def _make_g(
    model: Language, name: str, lemmata: Sequence[Lemma], label_of: Mapping[str, int]
) -> tuple[FlatFst, list[str]]:
    """G over the lemmata, counted from 1, and notes on what it leaves out."""
    index = SymbolIndex(model.words, 1)
    tokens = {
        n: [index[t] for t in lemma.lm_tokens] for n, lemma in enumerate(lemmata, 1) if not lemma.is_pause
    }
    unknown = [lemmata[n - 1].names[0] for n, some in tokens.items() if -1 in some]
    tokens = {n: some for n, some in tokens.items() if -1 not in some}
    labels = np.zeros(len(model.words), np.int32)
    used = np.array([token for some in tokens.values() for token in some], np.int32)
    if not len(used):
        raise BuildError(
            f"{name} and the LM have no token in common: the lemmata are {examples(unknown)}, and the LM's "
            f"words {examples(model.words)}. Check their case, and the lemmata's <synt>."
        )
    labels[used - 1] = used
    word_of = np.array([0, *(label_of[lemma.names[0]] for lemma in lemmata)], np.int32)
    unspoken = [w for w, label in zip(model.words, labels, strict=True) if not label and w[:1] not in "<$"]
    notes = [f"Lemmata: {len(tokens):,} kept, and {sum(lemma.is_pause for lemma in lemmata)} for pauses"]
    for kind, left_out in (
        ("Lemmata with a token that the LM lacks", unknown),
        ("LM words in no lemma", unspoken),
    ):
        notes += [f"{kind}: {len(left_out):,} left out, such as {examples(left_out)}"] * bool(left_out)
    return lemma_g(model.make_g(labels), tokens, word_of), notes


def read_rasr_alignments(
    archive: str | os.PathLike[str], *, allophones: Source | None = None
) -> Iterator[tuple[str, list[AlignedFrame]]]:
    """Each segment of an archive or bundle, with its `(frame, allophone, state, weight)` items.

    The allophone file is needed unless the alignments name their own allophones.
    """
    return rasr_alignment.read_alignments(os.fspath(archive), allophones)


def write_rasr_alignments(
    archive: str | os.PathLike[str],
    alignments: Mapping[str, Iterable[tuple[int, str, int, float]]],
    *,
    allophones: Source,
) -> None:
    """Write what `read_rasr_alignments` gives, numbered by this allophone file."""
    numbers = {symbol: number for number, symbol in enumerate(rasr_alignment.read_allophones(allophones))}
    with atomic_file(archive) as file:
        file.write(ARCHIVE_HEADER)
        lengths = [
            (
                name,
                file.write(rasr_alignment.format_alignment(name, [AlignedFrame(*i) for i in items], numbers)),
            )
            for name, items in alignments.items()
        ]
        file.write(rasr_alignment.format_end(lengths))
