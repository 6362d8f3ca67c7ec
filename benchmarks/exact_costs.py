"""Whether each result's graph cost is KenLM's score of its words.

With the dynamic method it must be. A static graph may back off where that is cheaper, so it can be lower.
"""

import math
import sys

import graphkit
import graphs
import kenlm
import workload
from report import say

TOLERANCE = 0.01


def main(work):
    config = kenlm.Config()
    config.show_progress, config.arpa_complain = False, kenlm.ARPALoadComplain.NONE
    model, inexact = kenlm.Model(str(work.arpa), config), []
    for data in work.narrow_sets:
        for method in graphs.METHODS:
            decoder = graphkit.Decoder(graphkit.load(graphs.kept(work, data, method)))
            results = [decoder.decode(matrix) for matrix in data.scores.values()]
            gaps = [abs(best.graph_cost + math.log(10) * model.score(best.text)) for best in results]
            equal = sum(gap <= TOLERANCE for gap in gaps)
            figures = f"{equal} of {len(gaps)}, and the largest gap is {max(gaps):.2g}"
            say(data.name, f"{method}, within {TOLERANCE}", figures)
            if method == "dynamic" and equal < len(gaps):
                inexact.append(data.name)
    if inexact:
        sys.exit(f"The dynamic method's costs are not KenLM's on {', '.join(inexact)}.")


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
