"""Compare this checkout with another: are the results the same, and what do time and memory come to?

Both run through the command line and the public API alone, in pairs whose order alternates, after a
small run that compiles their kernels. A ratio is this checkout's figure over the other's: the median
of the pairs, with the least and the greatest. The exit status is 1 if any result differs.

    python benchmarks/regression.py ../released/src --only print-letters --only build --runs 5

The graphs are one for each narrow set, static and dynamic (NAME-dynamic); the same with an open vocabulary
for those in letters (NAME-open, NAME-open-dynamic); and with --kaldi-model `tri` and `tri-simulated`.
That model's folder also needs a `text`, and an expected.json with `num_pdfs` and `alignments`, the
first of which has `pdfs`.
"""

import filecmp
import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

import prepare
import workload
from graphs import TINY_ARPA
from hclg import hclg_options
from inputs import english
from process import HERE, flags, measure, seconds_to_first_line
from report import report_ratio

HMM_GRAPHS = ("tri", "tri-simulated")
STEPS = ("build", "search", "start")
SEARCHES = ("best", "nbest", "boost")
FRAMES = 334  # of a synthetic utterance


class Version(NamedTuple):
    source: Path
    graph: Path  # the folder that it builds

    def python(self, *arguments):
        """It keeps its bytecode, as an installed package does."""
        environment = ["env", "-u", "PYTHONDONTWRITEBYTECODE", f"PYTHONPATH={self.source}"]
        return [*environment, sys.executable, *arguments]

    def graphkit(self, *arguments):
        return self.python("-m", "graphkit", *arguments)


class Case(NamedTuple):
    build: list  # the command's arguments, but for --arpa and --out
    arpa: Path
    scores: Path
    text: Path  # lines of an id and words; some of the words are boosted


def ctc_case(work, name):
    [data] = (data for data in work.sets if data.name == name.removesuffix("-dynamic").removesuffix("-open"))
    options = work.tlg_options(data)
    arpa = options.pop("arpa")
    build = ["tlg", *flags(options), *["--open-vocabulary"] * ("-open" in name)]
    build += ["--method", "dynamic"] * name.endswith("-dynamic")
    return Case(build, arpa, data.emissions, data.text)


def hmm_case(work, name, folder):
    """Its scores are seeded noise, in which the pdfs of a real alignment stand out."""
    model = work.options.kaldi_model
    options = hclg_options(model, english.ranked_words(), folder)
    build = ["hclg", *flags(options), *(["--simulate-hmms"] if name != "tri" else [])]
    arpa = work.arpa if work.quick else work.folder / "bigram.arpa"
    expected = json.loads((model / "expected.json").read_text(encoding="utf-8"))
    pdfs = expected["alignments"][0]["pdfs"]
    scores = np.random.default_rng(0).normal(-40, 8, (len(pdfs), expected["num_pdfs"])).astype(np.float32)
    scores[np.arange(len(pdfs)), pdfs] = 0
    np.savez(
        folder / "scores.npz", **{f"u{at}": scores[at : at + FRAMES] for at in range(0, len(pdfs), FRAMES)}
    )
    return Case(build, arpa, folder / "scores.npz", model / "text")


def paired(versions, runs, run):
    """Pairs of what `run` gives for our version and for theirs."""
    pairs = []
    for number in range(runs):
        results = {version: run(version) for version in (versions[::-1] if number % 2 else versions)}
        pairs.append([results[version] for version in versions])
    return pairs


def report_sameness(title, same):
    print(f"  {title}: {'the same' if same else 'DIFFERENT'}", flush=True)
    return same


def compare_builds(versions, case, runs):
    def build(version, arpa=case.arpa):
        return measure(*version.graphkit(*case.build, "--arpa", arpa, "--out", version.graph))

    for version in versions:
        build(version, TINY_ARPA)
    pairs = paired(versions, runs, build)
    report_ratio("build CPU time", [[run.cpu_seconds for run in pair] for pair in pairs], "s")
    report_ratio("build peak memory", [[run.peak_gb for run in pair] for pair in pairs], "GB")
    names = {path.name for version in versions for path in version.graph.glob("*.fst")}
    same, _, _ = filecmp.cmpfiles(*(version.graph for version in versions), names, shallow=False)
    return report_sameness(f"bytes of {', '.join(sorted(names))}", bool(names) and set(same) == names)


def compare_searches(versions, case, runs, search):
    def decode(version):
        command = version.python(HERE / "regression_search.py", version.graph, case.scores, case.text, search)
        return json.loads(measure(*command).output)

    pairs = paired(versions, runs, decode)
    report_ratio(f"{search}: search CPU time", [[run["seconds"] for run in pair] for pair in pairs], "s")
    same = all(ours["results"] == theirs["results"] for ours, theirs in pairs)
    return report_sameness(f"{search}: hypotheses, costs and word times", same)


def compare_starts(versions, case, runs, folder):
    def start(version):
        return seconds_to_first_line(*version.graphkit("decode", version.graph, folder / "first.npy"))

    with np.load(case.scores) as scores:
        np.save(folder / "first.npy", scores[scores.files[0]])
    paired(versions, 1, start)  # so that the kernels are compiled
    report_ratio("start to first result", paired(versions, runs, start), "s")


def compare(work, name, steps, folder):
    """Whether all results on one graph are the same. The graph is built even if that is not a step."""
    print(name, flush=True)
    args = work.options
    versions = [
        Version(HERE.parent / "src", folder / "ours"),
        Version(args.other.resolve(), folder / "theirs"),
    ]
    case = hmm_case(work, name, folder) if name in HMM_GRAPHS else ctc_case(work, name)
    same = [compare_builds(versions, case, args.runs if "build" in steps else 1)]
    if "search" in steps:
        same += [compare_searches(versions, case, args.runs, search) for search in SEARCHES]
    if "start" in steps:
        compare_starts(versions, case, args.runs, folder)
    return all(same)


def graph_names(work):
    names = [data.name for data in work.narrow_sets]
    names += [f"{data.name}-open" for data in work.letter_sets]
    names += [f"{name}-dynamic" for name in names]
    return [*names, *(HMM_GRAPHS if work.options.kaldi_model else ())]


def main():
    parser = workload.parser_for(__doc__)
    parser.add_argument("other", type=Path, help="the src folder of the other checkout")
    parser.add_argument("--only", action="append", default=[], help="a graph or a step; may be repeated")
    parser.add_argument("--runs", type=int, default=3, help="pairs of runs for each figure")
    args = parser.parse_args()
    if not (args.other / "graphkit" / "__init__.py").is_file():  # Python would take the installed one.
        parser.error(f"{args.other} holds no package graphkit")
    if args.runs < 1:
        parser.error("--runs must be 1 or more")
    work = workload.Workload(args)
    prepare.main(work)
    choices = graph_names(work), STEPS
    if unknown := set(args.only).difference(*choices):
        parser.error(f"--only: no {', '.join(unknown)} among {', '.join([*choices[0], *STEPS])}")
    graphs, steps = ([name for name in names if name in args.only] or names for names in choices)
    same = []
    for name in graphs:
        with work.scratch() as folder:
            same.append(compare(work, name, steps, folder))
    sys.exit(not all(same))


if __name__ == "__main__":
    main()
