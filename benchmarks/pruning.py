"""Smaller graphs by `graphkit prune`: its time and memory, and each graph's size and WER."""

import graphkit
import graphs
import workload
from process import GRAPHKIT, flags, measure
from report import number, say

PRUNINGS = (
    {"ngrams": 1_000_000},
    {"ngrams": 300_000},
    {"ngrams": 100_000},
    {"order": 1},
    {"words": 20_000, "ngrams": 100_000},
)


def report(title, data, graph):
    size = (graph.fst.states.nbytes + graph.fst.arcs.nbytes) / 1e6
    say(data.name, title, f"{number(size)} MB, {data.wer(data.texts_by(graphkit.Decoder(graph))):.2f}%")


def main(work):
    for data in work.narrow_sets:
        report("not pruned", data, graphkit.load(graphs.kept(work, data, "static")))
    with work.scratch() as scratch:
        pruned = scratch / "pruned.arpa"
        command = [*GRAPHKIT, "prune", "--out", pruned]
        measure(*command, graphs.TINY_ARPA, "--ngrams", 1000)  # Compiles the kernels.
        for pruning in PRUNINGS[-1:] if work.quick else PRUNINGS:
            title = " ".join(map(str, flags(pruning)))
            say("prune", title, measure(*command, work.arpa, *flags(pruning)))
            for group in graphs.sharing_a_graph(work, work.narrow_sets):
                graph = graphkit.build_tlg(**work.tlg_options(group[0]) | {"arpa": pruned})
                for data in group:
                    report(title, data, graph)


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
