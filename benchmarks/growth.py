"""How a build grows with the n-grams and with the number of tokens.

The estimate is what `graphkit check` gives before the build. The scores in subwords are synthetic.
"""

import graphs
import workload
from report import number, ratio, say
from searcher import Searcher
from sets import ScoreSet


def build_and_search(work, data, name, method, options):
    """Returns the build's CPU seconds and peak GB, and the folder's MB."""
    options = options | graphs.METHODS[method]
    with work.scratch() as scratch:
        graph = scratch / "tlg"
        [build] = graphs.measure_builds("tlg", options, graph)
        size, estimate = graphs.folder_mb(graph), graphs.estimated_memory(options)
        say(name, f"{method}, build", f"{build}, estimate {estimate}, folder {number(size)} MB")
        with Searcher(work, data, method, graph=graph) as searcher:
            say(name, f"{method}, search", searcher.search())
    return build.cpu_seconds, build.peak_gb, size


def main(work):
    if not work.quick:
        arpa, data = work.synthetic_lm("medium"), work.letter_sets[0]
        name = f"{workload.SYNTHETIC_NGRAMS['medium'] / 1e6:.0f}M n-grams"
        build_and_search(work, data, name, "static", work.tlg_options(data) | {"arpa": arpa})

    subwords = ScoreSet(work.folder / "subwords")
    say(subwords.name, subwords.describe())
    options = {"append_blank": True, "arpa": work.arpa}
    build_and_search(work, subwords, "one cut", "static", options | {"tokens": subwords.folder / "bpe.model"})
    options |= {"tokens": subwords.folder / "bpe.txt"}
    static = build_and_search(work, subwords, "every cut", "static", options)
    dynamic = build_and_search(work, subwords, "every cut", "dynamic", options)
    units = {"time": "s", "peak memory": "GB", "folder": "MB"}
    for (what, unit), above, below in zip(units.items(), static, dynamic, strict=True):
        say("every cut", f"{what}, static / dynamic", ratio([above], [below], unit))


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
