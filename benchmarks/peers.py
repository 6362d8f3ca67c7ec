"""graphkit beside Kaldi's recipe and decoder, Flashlight and pyctcdecode, each in a process of its own.

Prints ratios as the median and range of repeated runs, and plots WER against search time. --quick
takes one set, a model pruned to 100,000 n-grams, and few settings.
"""

import argparse
import itertools
import json
import sys
from pathlib import Path

import numpy as np

from process import GRAPHKIT, flags, measure, seconds_to_first_line, spread
from workload import SETS, SHARED, add_arguments, build_options

HERE = Path(__file__).parent
PARTS = ("build", "search", "start", "jobs", "curves")


def grid(**choices):
    return [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]


# For each decoder: the weights to try, the beam at which to try them, and the beams of its curve.
# Kaldi's decoder has no word penalty.
SWEEPS = {
    "graphkit": (
        grid(lm_weight=[0.3, 0.4, 0.5, 0.6, 0.7], word_penalty=[1, 0, -1, -2, -3, -4]),
        10,
        [4, 6, 8, 10, 12],
    ),
    "kaldi": (grid(lm_weight=[0.3, 0.4, 0.5, 0.6, 0.7]), 10, [4, 6, 8, 10, 12]),
    "flashlight": (
        grid(lm_weight=[0.7, 1, 1.3, 1.6], word_score=[-1, 0, 1, 2, 3, 4], tokens=[5, 30]),
        50,
        [3, 5, 10, 20, 50, 200],
    ),
    "pyctcdecode": (
        grid(alpha=[0.05, 0.1, 0.2, 0.4], beta=[5.0, 7.0, 9.0, 11.0], unk_score_offset=[-20.0, -40.0, -80.0]),
        25,
        [3, 10, 25, 100],
    ),
}


class Bench:
    """One set of scores, and the two graphs for it."""

    def __init__(self, args, name):
        self.args, self.name, self.folder = args, name, args.sets / name
        self.inputs, self.scratch = build_options(args, name), args.out / name
        self.scratch.mkdir(parents=True, exist_ok=True)
        self.peer = [args.kaldi_python, args.kaldi_peer]
        if args.quick:
            small = self.scratch / "small.arpa"
            measure(*GRAPHKIT, "prune", self.inputs["arpa"], "--ngrams", 100_000, "--out", small)
            self.inputs["arpa"] = small

    def say(self, what, figure):
        print(f"{self.name:14} {what:46} {figure}", flush=True)

    def compare(self, what, unit, ours, theirs):
        ratios = [b / a for a, b in zip(ours, itertools.cycle(theirs))]
        self.say(what, f"{spread(ratios)} times better: {spread(ours)} against {spread(theirs)} {unit}")

    def build(self):
        command = [*GRAPHKIT, "tlg", *flags(self.inputs), "--out", self.scratch / "tlg"]
        measure(*command)  # Compiles the kernels.
        ours = [measure(*command) for _ in range(self.args.runs)]
        tokens, lexicon, arpa, *marks = self.inputs.items()
        peer = [
            *self.peer,
            "build",
            tokens[1],
            lexicon[1],
            arpa[1],
            self.scratch / "peer",
            *flags(dict(marks)),
        ]
        theirs = [measure(*peer) for _ in range(self.args.peer_builds)]
        self.compare("build, CPU time", "s", *([run.cpu_seconds for run in runs] for runs in (ours, theirs)))
        self.compare(
            "build, peak memory", "GB", *([run.peak_bytes / 1e9 for run in runs] for runs in (ours, theirs))
        )

    def search(self, decoder, settings):
        scores, text = self.folder / "emissions.npz", self.folder / "text"
        if decoder == "kaldi":
            command = [*self.peer, "decode", self.scratch / "peer", scores, "--text", text]
            return [json.loads(measure(*command, *flags(one)).output) for one in settings]
        job = self.inputs | {
            "graph": self.scratch / "tlg",
            "scores": scores,
            "text": text,
            "settings": settings,
        }
        python = self.args.pyctcdecode_python if decoder == "pyctcdecode" else sys.executable
        return json.loads(
            measure(python, HERE / "searchers.py", decoder, json.dumps(job, default=str)).output
        )

    def jobs(self):
        seconds, runs = (5, 1) if self.args.quick else (60, 2)
        command = [HERE / "jobs.py", self.scratch / "tlg", self.folder / "emissions.npz"]
        output = measure(sys.executable, *command, "--seconds", seconds, "--runs", runs).output
        for line in output.splitlines():
            self.say("jobs", line)

    def search_beside_kaldi(self, beam, runs):
        settings = [{"beam": beam, "lm_weight": 0.5, "max_active": 7000}]
        pairs = [self.search("graphkit", settings) + self.search("kaldi", settings) for _ in range(runs)]
        self.compare(
            f"search at beam {beam}", "s", *([p[i]["search_cpu_seconds"] for p in pairs] for i in (0, 1))
        )
        ours, theirs = pairs[0]
        excess = np.array(
            [one["cost"] - theirs["results"][key]["cost"] for key, one in ours["results"].items()]
        )
        self.say(f"  WER at beam {beam}", f"{ours['wer']} against {theirs['wer']}")
        self.say(
            "  cost within 0.2; at most 0.2 above",
            f"{np.mean(abs(excess) <= 0.2):.1%}; {np.mean(excess <= 0.2):.1%}",
        )

    def first_result(self):
        with np.load(self.folder / "emissions.npz") as scores:
            np.savez(one := self.scratch / "one.npz", first=scores[scores.files[0]])
        commands = (
            [*GRAPHKIT, "decode", self.scratch / "tlg", one],
            [*self.peer, "decode", self.scratch / "peer", one],
        )
        times = [[seconds_to_first_line(*command) for command in commands] for _ in range(self.args.runs)]
        self.compare("start to first result", "s", *zip(*times, strict=True))

    def curve(self, decoder):
        """(seconds, WER) at each beam, under the weights that are best for this decoder on this set."""
        weights, trial_beam, beams = SWEEPS[decoder]
        if self.args.quick:
            weights, beams = [weights[len(weights) // 2]], beams[1::2]
        trials = self.search(decoder, [one | {"beam": trial_beam} for one in weights])
        best = min(
            zip(trials, weights, strict=True), key=lambda t: (t[0]["wer"], t[0]["search_cpu_seconds"])
        )[1]
        points = [
            (r["search_cpu_seconds"], r["wer"])
            for r in self.search(decoder, [best | {"beam": b} for b in beams])
        ]
        self.say(
            f"{decoder} {json.dumps(best)}",
            "; ".join(f"{b}: {w} in {s:.2f} s" for b, (s, w) in zip(beams, points, strict=True)),
        )
        return points


def plot(curves, path):
    import matplotlib.pyplot as plt
    from matplotlib.ticker import FormatStrFormatter

    figure, axes = plt.subplots(
        1, len(curves), figsize=(5 * len(curves), 3.6), squeeze=False, layout="constrained"
    )
    for axis, (name, by_decoder) in zip(axes[0], curves.items(), strict=True):
        for decoder, points in by_decoder.items():
            axis.plot(*zip(*points, strict=True), marker="o", markersize=4, label=decoder)
        least = [min(wer for _, wer in points) for points in by_decoder.values()]
        axis.set(title=name, xscale="log", xlabel="search, CPU seconds", ylabel="WER, %")
        axis.set_ylim(min(least) - 0.5, max(max(least) + 2, min(least) + 6))
        axis.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        axis.grid(alpha=0.3)
        axis.legend()
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add_arguments(parser)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the graphs must be built")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--peer-builds", type=int, default=1, help="each takes minutes")
    parser.add_argument("--out", type=Path, default=Path("work/bench"), help="for the graphs and the plot")
    parser.add_argument(
        "--kaldi-peer", default=SHARED / "tools" / "kaldi_peer.py", help="the baseline's script"
    )
    parser.add_argument("--kaldi-python", required=True, help="has kaldilm, kaldifst and kaldi-decoder")
    parser.add_argument("--pyctcdecode-python", required=True)
    args, curves = parser.parse_args(), {}
    for name in list(SETS)[args.quick :]:
        bench = Bench(args, name)
        if "build" in args.only:
            bench.build()
        if "search" in args.only:
            bench.search_beside_kaldi(12, args.runs)
            bench.search_beside_kaldi(16, 1)
        if "start" in args.only:
            bench.first_result()
        if "jobs" in args.only:
            bench.jobs()
        if "curves" in args.only:
            has_lexicon = (bench.folder / "lexicon.txt").exists()  # pyctcdecode can only spell.
            decoders = [decoder for decoder in SWEEPS if decoder != "pyctcdecode" or not has_lexicon]
            curves[name] = {decoder: bench.curve(decoder) for decoder in decoders}
    if curves:
        plot(curves, args.out / "search.png")
        print(f"The plot is {args.out / 'search.png'}")


if __name__ == "__main__":
    main()
