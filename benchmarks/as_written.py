"""What --as-written gains on printed lines, where a word counts only with its capitals and punctuation."""

import logging

import graphkit
import workload
from graphkit.decode.greedy import GreedyDecoder
from inputs.printed_lines import SHARP_LINES
from process import flags
from report import say

BUILDS = ({}, {"open_vocabulary": True}, {"as_written": True}, {"as_written": True, "open_vocabulary": True})


def error_rates(data, texts):
    sharp = dict(list(texts.items())[SHARP_LINES])
    return f"WER {data.wer(texts):.2f}%, on the sharp lines {data.wer(sharp):.2f}%"


def main(work):
    logging.getLogger("graphkit").setLevel(logging.ERROR)
    for data in (data for data in work.sets if data.has_capitals):
        for options in BUILDS:
            graph = graphkit.build_tlg(**work.tlg_options(data), scores=data.scores, **options)
            rates = error_rates(data, data.texts_by(graphkit.Decoder(graph)))
            say(data.name, " ".join(flags(options)) or "no flag", f"{rates}, {len(graph.fst.arcs):,} arcs")
        greedy = GreedyDecoder(graph)
        say(data.name, "greedy", error_rates(data, {key: greedy.decode(m) for key, m in data.scores.items()}))


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
