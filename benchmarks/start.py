"""From the start of a process to its first result, by the clock.

Kaldi's decoder is timed twice: on the vector FST that the recipe writes, and on a const copy of that.
"""

import graphs
import workload
from report import ratio, say
from searcher import Searcher, command_start_seconds


def kaldi_start_seconds(work, data, **files):
    with Searcher(work, data, "kaldi", **files) as kaldi:
        return kaldi.seconds_to_first_result


def main(work):
    for data in graphs.one_for_each_graph(work, work.narrow_sets):
        seconds = {
            method: command_start_seconds(work, data, graphs.kept(work, data, method))
            for method in graphs.METHODS
        }
        seconds["kaldi, vector FST"] = [kaldi_start_seconds(work, data, vector=True)]
        seconds["kaldi, const FST"] = [kaldi_start_seconds(work, data) for _ in range(work.runs)]
        static = seconds.pop("static")
        for name, others in seconds.items():
            say(data.name, f"{name} / static", ratio(others, static, "s"))


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
