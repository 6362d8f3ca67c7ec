"""A synthetic 4-gram of 150M n-grams, in letters: the dynamic method beside Flashlight.

inputs/synthetic_lm.py grows the model from the English trigram. --quick takes one of 15M n-grams.
Flashlight reads the ARPA file at each start, as no wheel here has KenLM's build_binary. With a binary it
would start far sooner, so its start is better set beside graphkit's build and start together.
"""

import statistics

import graphs
import workload
from report import number, ratio, say
from searcher import Searcher, command_start_seconds

BEAMS = {"dynamic": (8, 12), "flashlight": (20, 200)}
# The two weights are equal, as KenLM has log10. Flashlight is faster and no worse with few tokens a frame.
SETTINGS = {"dynamic": {"lm_weight": 0.5}, "flashlight": {"lm_weight": 1.15, "tokens": 5}}


def search_all(work, searcher):
    """Decode each set in letters at each beam. Returns the last search."""
    [sets] = (group for group in graphs.sharing_a_graph(work, work.letter_sets) if searcher.data in group)
    for data in sets:
        for beam in BEAMS[searcher.name]:
            search = searcher.search(data=data, beam=beam, **SETTINGS[searcher.name])
            say(data.name, f"{searcher.name}, beam {beam}", search)
    return search


def main(work):
    arpa, data = work.synthetic_lm("medium" if work.quick else "largest"), work.letter_sets[0]
    say(arpa.name, "ARPA file", f"{number(arpa.stat().st_size / 1e6)} MB")
    options = work.tlg_options(data) | graphs.METHODS["dynamic"] | {"arpa": arpa}
    with work.scratch() as scratch:
        graph = scratch / "tlg"
        [build] = graphs.measure_builds("tlg", options, graph)
        say(arpa.name, "dynamic, build", f"{build}, folder {number(graphs.folder_mb(graph))} MB")
        starts = command_start_seconds(work, data, graph)
        with Searcher(work, data, "dynamic", graph=graph) as dynamic:
            ours = search_all(work, dynamic)
    with Searcher(work, data, "flashlight", arpa=arpa) as flashlight:
        theirs = search_all(work, flashlight)
    its_start = [flashlight.seconds_to_first_result]
    say(arpa.name, "start to first result, flashlight from ARPA / dynamic", ratio(its_start, starts, "s"))
    with_build = [build.cpu_seconds + statistics.median(starts)]
    say(arpa.name, "the same, with dynamic's build", ratio(its_start, with_build, "s"))
    say(
        arpa.name,
        "peak memory to decode, flashlight / dynamic",
        ratio([theirs.peak_gb], [ours.peak_gb], "GB"),
    )
    say(arpa.name, "memory without mapped files", ratio([theirs.own_gb], [ours.own_gb], "GB"))


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
