"""How often graphkit, searching the Kaldi peer's own graph, gives the peer's words and costs."""

import math

import graphkit
import graphs
import workload
from decoders import with_last_frame
from report import say
from search import BEAM, COST_TOLERANCE, SETTINGS
from searcher import Searcher

LAST_FRAME_COST = math.log(2)  # graphkit normalises the added frame, which has two free columns.


def compare(work, data, decoder):
    with Searcher(work, data, "kaldi") as kaldi:
        theirs = kaldi.search(beam=BEAM, **SETTINGS)
    free_columns = [data.info["blank"], data.symbols.index(data.info["separator"])]
    same_words = same_cost = 0
    for key, matrix in data.scores.items():
        best = decoder.decode(with_last_frame(matrix, free_columns))
        same_words += best.text == theirs.texts[key]
        same_cost += abs(best.cost - LAST_FRAME_COST - theirs.costs[key]) <= COST_TOLERANCE
    figures = f"the same words in {same_words}, and a cost within {COST_TOLERANCE} in {same_cost}"
    say(data.name, f"of {len(data.scores)} utterances", figures)


def main(work):
    for group in graphs.sharing_a_graph(work, work.narrow_sets):
        folder = graphs.kept(work, group[0], "kaldi")
        graph = graphkit.load_bare(folder / "TLG.fst", words=folder / "words.txt")
        for data in group:
            compare(work, data, graphkit.Decoder(graph, beam=BEAM, level="text", **SETTINGS))


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
