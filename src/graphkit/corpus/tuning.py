"""Searching for the LM weight and word penalty that give the fewest word errors.

Points lie on a lattice around the graph's defaults: LM weights a quarter of an octave apart, and
penalties half the default LM weight apart. A coarse grid is tried, and then the neighbours of the
best point, in smaller steps each time that none of them is better.

The weights for rescoring are then chosen from a grid, for which the second model is asked only once.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from graphkit.corpus.decoding import decoder_keywords
from graphkit.corpus.edits import Errors, add
from graphkit.corpus.normalizing import Normalizer
from graphkit.corpus.run import OpenGraph, open_graph, run
from graphkit.corpus.tuning_trials import Setting, Trials
from graphkit.decode.rescoring.rescorer import Weights, weights_of
from graphkit.errors import InputError
from graphkit.formats.transcripts import ById, read_transcripts
from graphkit.formats.utterances import Inputs, Utterance, is_broken_input, utterances_of
from graphkit.graph.folder import save_defaults
from graphkit.graph.graph import Graph
from graphkit.options.declare import Folder
from graphkit.options.decoding import TUNED, TuneOptions
from graphkit.runtime.report import examples, log

_GRID = list(itertools.product((-4, -2, 0, 2, 4), (-8, -4, 0, 4, 8)))
_STEPS = ((2, 4), (1, 2), (0, 1))
_REACH = (16, 64)
_RESCORE_SCALES = (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2)  # of the default weight of the second model
_RESCORE_SHARES = (0, 0.2, 0.5, 1)  # of the first pass's LM weight
_RESCORE_PENALTIES = (-3, -2, -1, 0, 1)  # added to the first pass's
_LEAST_CORRECT = 0.1  # of the references' words; unrelated texts share nearly as many


class Tuning(NamedTuple):
    """The best setting found. Each pair of word error rates, in percent, is (before, after)."""

    lm_weight: float
    word_penalty: float
    wer: tuple[float, float]  # on the utterances tuned on
    held_out_wer: tuple[float, float] | None  # on those held out
    trials: dict[Setting, float]  # the word error rate of each (lm_weight, word_penalty)
    skipped: list[str]  # the utterances that could not be decoded


class RescoredTuning(NamedTuple):
    """`Tuning`, with the best weights for rescoring. The rates before are with rescoring too."""

    lm_weight: float
    word_penalty: float
    wer: tuple[float, float]
    held_out_wer: tuple[float, float] | None
    trials: dict[Setting, float]
    skipped: list[str]
    rescore_weight: float
    rescore_lm_weight: float
    rescore_word_penalty: float


class _Set:
    """Utterances, and their errors under the settings tried so far."""

    def __init__(self, opened: OpenGraph, options: TuneOptions, trials: Trials) -> None:
        self.utterances: list[Utterance] = []
        self.opened, self.options, self.trials = opened, options, trials
        self.errors: dict[Setting, Errors] = {}
        self.skipped: list[str] = []

    def measure(self, settings: Iterable[Setting]) -> None:
        if not (new := list(dict.fromkeys(s for s in settings if s not in self.errors))):
            return
        log.info(f"Trying {len(new)} settings on {len(self.utterances):,} utterances.")
        kept, rows = [], []
        outcomes = run(self.opened, replace(self.trials, settings=new), self.utterances, self.options)
        for utterance, outcome in zip(self.utterances, outcomes, strict=True):
            if outcome.result is not None:
                kept.append(utterance)
                rows.append(outcome.result)
            elif self.errors:  # The rates so far counted it.
                raise InputError(f"{outcome.error} It failed only under some settings, so tuning stops.")
            else:
                log.error(outcome.error)
                self.skipped.append(utterance.id)
        self.utterances = kept
        self.errors |= {setting: add(row[index] for row in rows) for index, setting in enumerate(new)}

    def rates(self, before: Setting, after: Setting) -> tuple[float, float]:
        self.measure([before, after])
        return self.errors[before].rate, self.errors[after].rate


def tune_graph(source: Graph | Folder, inputs: Inputs, options: TuneOptions) -> Tuning | RescoredTuning:
    if options.save and isinstance(source, Graph):
        raise InputError("save=True writes to the graph's folder. Give the folder in place of the graph.")
    for name in TUNED:
        if getattr(options, name) is not None:
            raise InputError(f"{name} is what tune searches for. Leave it out.")
    opened, transcripts = open_graph(source), read_transcripts(options.text)
    normalizer = Normalizer.of(options, transcripts.values())
    references = ById({id: normalizer.words(words) for id, words in transcripts.items()})
    utterances = _with_references(utterances_of(inputs, options), references)
    trials = Trials(decoder_keywords(options), (), normalizer)
    tuned, tested = _Set(opened, options, trials), _Set(opened, options, trials)
    for number, utterance in enumerate(utterances):
        is_held_out = int((number + 1) * options.hold_out) > int(number * options.hold_out)
        (tested if is_held_out else tuned).utterances.append(utterance)
    defaults = opened.graph.defaults
    result: Tuning | RescoredTuning
    result = _search(tuned, tested, (defaults.lm_weight, defaults.word_penalty))
    rescoring = opened.graph.rescoring
    if options.rescore is not None:
        result = _search_rescoring(tuned, tested, result)
        rescoring = {name: getattr(result, name) for name in Weights._fields}
    if options.save and not isinstance(source, Graph):
        # The best weights hold only together with the scale and the pruning that they were found under.
        save_defaults(source, defaults.overridden_by(options).overridden_by(result), rescoring)
    return result


def _search(tuned: _Set, tested: _Set, default: Setting) -> Tuning:
    unit = default[0] or 1.0

    def setting(point: tuple[int, int]) -> Setting:
        weight, penalty = unit * 2 ** (point[0] / 4), default[1] + point[1] * unit / 2
        return (float(f"{weight:.3g}"), round(penalty, 4)) if any(point) else default

    def best_of(points: list[tuple[int, int]]) -> tuple[int, int]:
        """Of equals, the nearest to the defaults."""
        points = [(i, j) for i, j in points if abs(i) <= _REACH[0] and abs(j) <= _REACH[1]]
        tuned.measure(map(setting, points))
        return min(
            points,
            key=lambda point: (tuned.errors[setting(point)].errors, 2 * abs(point[0]) + abs(point[1]), point),
        )

    best = best_of(_GRID)
    if not tuned.utterances:
        raise InputError("No utterance could be decoded, so there is nothing to tune on.")
    _check_references(tuned)
    for across, down in _STEPS:
        before = None
        while best != before:
            before = best
            best = best_of(
                [(best[0] + i * across, best[1] + j * down) for i in (-1, 0, 1) for j in (-1, 0, 1)]
            )
    chosen = setting(best)
    held_out = tested.rates(default, chosen) if tested.utterances else None
    rates = {setting: errors.rate for setting, errors in tuned.errors.items()}
    return Tuning(
        chosen[0], chosen[1], (rates[default], rates[chosen]), held_out, rates, tuned.skipped + tested.skipped
    )


def _search_rescoring(tuned: _Set, tested: _Set, first_pass: Tuning) -> RescoredTuning:
    """The first pass that is best alone need not be best with a second, so the default one is tried too."""
    graph = tuned.opened.graph
    passes = [(graph.defaults.lm_weight, graph.defaults.word_penalty), first_pass[:2]]
    default = (*passes[0], *weights_of(graph, tuned.options, *passes[0]))
    grid: list[Setting] = [default]
    for weight, penalty in passes:
        unit = weights_of(graph, tuned.options, weight, penalty).rescore_weight or 0.5
        for scale, share, more in itertools.product(_RESCORE_SCALES, _RESCORE_SHARES, _RESCORE_PENALTIES):
            weights = (round(value, 4) for value in (scale * unit, share * weight, penalty + more))
            grid.append((weight, penalty, *weights))
    tuned.measure(grid)
    chosen = min(grid, key=lambda setting: (tuned.errors[setting].errors, math.dist(setting, default)))
    wer, held_out = tuned.rates(default, chosen), tested.rates(default, chosen) if tested.utterances else None
    return RescoredTuning(
        chosen[0], chosen[1], wer, held_out, first_pass.trials, first_pass.skipped, *chosen[2:]
    )


def _check_references(tuned: _Set) -> None:
    """Where no setting gets the words right, the one that gives the fewest words would win."""
    best = max(tuned.errors.values(), key=lambda errors: errors.correct)
    if best.correct and best.correct >= _LEAST_CORRECT * best.total:
        return
    said = examples(word for utterance in tuned.utterances for word in utterance.extra)
    problem = f"--text: at best {best.correct:,} of its {best.total:,} words ({said}) are recognised"
    fix = "Check that these are the utterances' transcripts."
    if not tuned.options.normalize:
        fix = f"If they differ in case or punctuation, give --ignore-case or --normalize. {fix}"
    if tuned.options.save:
        raise InputError(f"{problem}, so nothing is saved. {fix}")
    log.warning(f"{problem}, so the result means little. {fix}")


def _with_references(
    utterances: Iterable[Utterance], references: Mapping[str, Sequence[str]]
) -> list[Utterance]:
    known, unknown = [], []
    for utterance in utterances:
        if utterance.id in references or is_broken_input(utterance):
            known.append(utterance._replace(extra=references.get(utterance.id, ())))
        else:
            unknown.append(utterance.id)
    if not known:
        raise InputError(
            f"--text has none of the utterances: its ids are {examples(references, 3)}, and theirs "
            f"{examples(unknown, 3)}. Start each line with its id."
        )
    if unknown:
        log.warning(f"{len(unknown)} utterances have no reference, and are left out: {examples(unknown)}")
    return known
