"""Scores with thousands of columns: the build and the search.

WER here leaves out capitals and punctuation, which as_written.py is about.
"""

import graphkit
import graphs
import workload
from graphkit.decode.greedy import GreedyDecoder
from inputs.sentences import plain
from report import number, say
from searcher import Searcher
from sets import wer


def plain_wer(data, texts):
    references, texts = ({key: plain(text) for key, text in one.items()} for one in (data.references, texts))
    return f"{wer(references, texts):.2f}%"


def main(work):
    for data in graphs.one_for_each_graph(work, work.wide_sets):
        for method, options in graphs.METHODS.items():
            [build] = graphs.build(work, data, method)
            size = graphs.folder_mb(graphs.kept(work, data, method))
            estimate = graphs.estimated_memory(work.tlg_options(data) | options)
            say(data.name, f"{method}, build", f"{build}, estimate {estimate}, folder {number(size)} MB")
    for data in work.wide_sets:
        for method in graphs.METHODS:
            with Searcher(work, data, method) as searcher:
                search = searcher.search()
            say(
                data.name,
                f"{method}, search",
                f"{plain_wer(data, search.texts)} in {number(search.seconds)} s",
            )
        greedy = GreedyDecoder(graphkit.load(graphs.kept(work, data, "static")))
        say(data.name, "greedy", plain_wer(data, {key: greedy.decode(m) for key, m in data.scores.items()}))


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
