"""WER against search time for every decoder, each under its own best weights, and the plot of that.

The weights are chosen on the set itself, one at a time, at a narrow beam. A curve's points are then its
beams. pyctcdecode can only spell words, so it is left out of the sets in phones. --quick tunes on an eighth
of the set.
"""

import functools
from typing import NamedTuple

import matplotlib.pyplot as plt
from matplotlib.ticker import FormatStrFormatter, NullFormatter

import workload
from report import say
from searcher import Searcher

TUNING_PASSES = 2


class Sweep(NamedTuple):
    weights: dict  # each weight's values to try; tuning starts from the first
    tuning_beam: int
    beams: list


LM_WEIGHTS = [0.5, 0.3, 0.4, 0.6, 0.7]
GRAPHKIT = Sweep({"word_penalty": [0, 1, -1, -2, -3, -4], "lm_weight": LM_WEIGHTS}, 8, [4, 6, 8, 10, 12])
SWEEPS = {
    "static": GRAPHKIT,
    "dynamic": GRAPHKIT,
    "kaldi": GRAPHKIT._replace(weights={"lm_weight": LM_WEIGHTS}),  # It has no word penalty.
    "flashlight": Sweep(
        {"word_score": [0, -1, 1, 2, 3, 4], "lm_weight": [1, 0.7, 1.3, 1.6], "tokens": [30, 5]},
        20,
        [3, 5, 10, 20, 50, 200],
    ),
    "pyctcdecode": Sweep(
        {
            "beta": [7.0, 5.0, 9.0, 11.0],
            "alpha": [0.1, 0.05, 0.2, 0.4],
            "unk_score_offset": [-80.0, -20.0, -40.0],
        },
        10,
        [3, 10, 25, 100],
    ),
}


def tuned_weights(searcher, sweep, utterances):
    @functools.cache
    def trial(**weights):
        search = searcher.search(utterances=utterances, beam=sweep.tuning_beam, **weights)
        return search.wer, search.seconds

    best = {name: values[0] for name, values in sweep.weights.items()}
    for _ in range(TUNING_PASSES):
        for name, values in sweep.weights.items():
            candidates = [best | {name: value} for value in values]
            best = min(candidates, key=lambda weights: trial(**weights))
    return best


def curve(work, data, decoder):
    sweep = SWEEPS[decoder]
    with Searcher(work, data, decoder) as searcher:
        weights = tuned_weights(searcher, sweep, len(data.references) // (8 if work.quick else 1))
        beams = sweep.beams[:4:2] if work.quick else sweep.beams
        searches = {beam: searcher.search(beam=beam, **weights) for beam in beams}
    lowest = min(searches.values(), key=lambda search: (search.wer, search.seconds))
    setting = ", ".join(f"{name} {value}" for name, value in weights.items())
    say(data.name, f"{decoder}, lowest WER", f"{lowest}, with {setting}")
    say("", "; ".join(f"beam {beam}: {search}" for beam, search in searches.items()))
    return list(searches.values())


def draw(axis, curves):
    for decoder, searches in curves.items():
        label = f"graphkit, {decoder}" if SWEEPS[decoder] is GRAPHKIT else decoder
        axis.plot([one.seconds for one in searches], [one.wer for one in searches], "o-", ms=4, label=label)
    lowest = [min(search.wer for search in searches) for searches in curves.values()]
    axis.set(xscale="log", xlabel="search, CPU seconds", ylabel="WER, %")
    axis.set_ylim(max(min(lowest) - 0.5, 0), max(max(lowest) + 2, min(lowest) + 6))
    axis.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axis.xaxis.set_minor_formatter(NullFormatter())
    axis.grid(alpha=0.3)
    axis.legend()


def main(work):
    sets = sorted(work.narrow_sets, key=lambda data: not data.in_phones)
    rows = (len(sets) + 1) // 2
    figure = plt.figure(figsize=(10, 3.6 * rows), layout="constrained")
    for place, data in enumerate(sets, 1):
        decoders = [decoder for decoder in SWEEPS if decoder != "pyctcdecode" or not data.in_phones]
        curves = {decoder: curve(work, data, decoder) for decoder in decoders}
        draw(figure.add_subplot(rows, 2, place, title=data.name), curves)
    figure.savefig(work.folder / "search.png", dpi=100)
    say("plot", work.folder / "search.png")


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
