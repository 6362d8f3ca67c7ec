"""Compare this checkout with another: are the results the same, and what do time and memory come to?

Both run through the command line and the public API alone, in pairs whose order alternates, after a
small run that compiles their kernels. A ratio is this checkout's figure over the other's: the median
of the pairs, with the least and the greatest. The exit status is 1 if any result differs.

    python benchmarks/regression.py ../released/src WORKLOAD --only tri --only build --runs 5
"""

import argparse
import filecmp
import json
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import workload
from hclg import write_inputs
from process import flags, measure, seconds_to_first_line, spread

HERE = Path(__file__).resolve().parent
GRAPHS = ("speech-phones", "ocr-letters", "ocr-letters-open", "tri", "tri-simulated")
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


def ctc_case(args, name):
    data = name.removesuffix("-open")
    options = workload.build_options(args, data)
    arpa = options.pop("arpa")
    build = ["tlg", *flags(options), *(["--open-vocabulary"] if name != data else [])]
    return Case(build, arpa, args.sets / data / "emissions.npz", args.sets / data / "text")


def hmm_case(args, name, folder):
    """Its scores are seeded noise, in which the pdfs of a real alignment stand out."""
    model = args.model
    lexicon, arpa = write_inputs(args.workload, folder, None)
    files = {"model": model / "final.mdl", "tree": model / "tree", "phones": model / "phones.txt"}
    build = ["hclg", *flags(files), "--lexicon", lexicon, *(["--simulate-hmms"] if name != "tri" else [])]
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


def report_ratio(title, pairs, unit):
    ours, theirs = np.median(pairs, axis=0)
    print(f"  {title}: {spread(a / b for a, b in pairs)}; {ours:.3g} {unit} against {theirs:.3g}", flush=True)


def report_sameness(title, same):
    print(f"  {title}: {'the same' if same else 'DIFFERENT'}", flush=True)
    return same


def compare_builds(versions, case, runs, folder):
    def build(version, arpa=case.arpa):
        return measure(*version.graphkit(*case.build, "--arpa", arpa, "--out", version.graph))

    small = folder / "small.arpa"
    small.write_text(
        "\\data\\\nngram 1=3\nngram 2=1\n\\1-grams:\n-9 <s> -1\n-1 </s>\n-1 the -1\n"
        "\\2-grams:\n-1 <s> the\n\\end\\\n"
    )
    for version in versions:
        build(version, small)
    pairs = paired(versions, runs, build)
    report_ratio("build CPU time", [[run.cpu_seconds for run in pair] for pair in pairs], "s")
    report_ratio("build peak memory", [[run.peak_bytes / 1e9 for run in pair] for pair in pairs], "GB")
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


def compare(args, name, steps, folder):
    """Whether all results on one graph are the same. The graph is built even if that is not a step."""
    print(name, flush=True)
    versions = [
        Version(HERE.parent / "src", folder / "ours"),
        Version(args.other.resolve(), folder / "theirs"),
    ]
    case = hmm_case(args, name, folder) if name.startswith("tri") else ctc_case(args, name)
    same = [compare_builds(versions, case, args.runs if "build" in steps else 1, folder)]
    if "search" in steps:
        same += [compare_searches(versions, case, args.runs, search) for search in SEARCHES]
    if "start" in steps:
        compare_starts(versions, case, args.runs, folder)
    return all(same)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", type=Path, help="the src folder of the other checkout")
    workload.add_arguments(parser)
    parser.add_argument(
        "--model",
        type=Path,
        default=workload.SHARED / "data" / "kaldi" / "tri",
        help="the folder of the `tri` model",
    )
    parser.add_argument("--only", action="append", default=[], choices=GRAPHS + STEPS, help="may be repeated")
    parser.add_argument("--runs", type=int, default=3, help="pairs of runs for each figure")
    args = parser.parse_args()
    if not (args.other / "graphkit" / "__init__.py").is_file():  # Python would take the installed one.
        parser.error(f"{args.other} holds no package graphkit")
    if args.runs < 1:
        parser.error("--runs must be 1 or more")
    graphs, steps = ([name for name in names if name in args.only] or names for names in (GRAPHS, STEPS))
    same = []
    for name in graphs:
        with tempfile.TemporaryDirectory() as folder:
            same.append(compare(args, name, steps, Path(folder)))
    sys.exit(not all(same))


if __name__ == "__main__":
    main()
