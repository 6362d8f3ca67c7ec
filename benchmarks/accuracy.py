"""What N-best lists, confidences, an open vocabulary and `graphkit tune` do for accuracy.

graphkit's defaults were chosen on the even utterances of other sets than the benchmark's own. Where it
matters, the odd ones are reported apart. --sweep also tries other unknown costs, on the even ones.
"""

import dataclasses
import functools
import logging

import kaldialign
import numpy as np

import graphkit
import graphs
import workload
from process import least_seconds
from report import ratio, say
from sets import errors

NBEST = 10
UNKNOWN_COSTS = (1, 1.5, 2, 2.5, 3, 3.5, 4, 5)


def nbest(work, data, graph):
    decoder = graphkit.Decoder(graph)

    def decode(n):
        return {key: [one.text for one in decoder.nbest(matrix, n)] for key, matrix in data.scores.items()}

    lists = decode(NBEST)
    best = {key: texts[0] for key, texts in lists.items()}
    oracle = {
        key: min(texts, key=functools.partial(errors, data.references[key])) for key, texts in lists.items()
    }
    say(
        data.name,
        f"WER, the best -> the oracle of {NBEST}",
        f"{data.wer(best):.2f}% -> {data.wer(oracle):.2f}%",
    )
    seconds = ([least_seconds(functools.partial(decode, n), work.runs)] for n in (NBEST, 1))
    say(data.name, f"time, {NBEST}-best / 1-best", ratio(*seconds, "s"))


def area_under_roc(words):
    """From pairs of a word's confidence and whether it is right."""
    right = np.array([confidence for confidence, is_right in words if is_right])
    wrong = np.array([confidence for confidence, is_right in words if not is_right])
    return np.mean((np.sign(right[:, None] - wrong) + 1) / 2)


def confidence(data, graph):
    decoder, judged = graphkit.Decoder(graph, confidence=True), {}
    for key, matrix in data.scores.items():
        best = decoder.decode(matrix)
        pairs = kaldialign.align(data.references[key].split(), best.text.split(), "*")
        are_right = [said == heard for said, heard in pairs if heard != "*"]
        judged[key] = list(zip((word.confidence for word in best.words), are_right, strict=True))
    areas = {
        name: area_under_roc([word for key in keys for word in judged[key]])
        for name, keys in {"all": data.scores, **data.halves}.items()
    }
    say(
        data.name, "confidence, area under the ROC curve", ", ".join(f"{n} {a:.3f}" for n, a in areas.items())
    )


def tune(data, graph):
    tuned = graphkit.tune(graph, data.emissions, text=data.text, hold_out=0.5)
    before, after = tuned.held_out_wer
    say(data.name, "tune --hold-out 0.5, WER held out", f"{before:.2f}% -> {after:.2f}%")


def with_unknown_cost(graph, cost):
    facts = dataclasses.replace(graph.facts, unknown=graph.facts.unknown._replace(cost=cost))
    return dataclasses.replace(graph, facts=facts)


def open_vocabulary(data, closed, opened, costs):
    for half, keys in data.halves.items():
        before, after = (data.wer(data.texts_by(graphkit.Decoder(graph), keys)) for graph in (closed, opened))
        say(data.name, f"--open-vocabulary, WER on the {half} half", f"{before:.2f}% -> {after:.2f}%")
    for cost in costs:
        texts = data.texts_by(graphkit.Decoder(with_unknown_cost(opened, cost)), data.halves["even"])
        say(data.name, f"--unknown-cost {cost}, WER on the even half", f"{data.wer(texts):.2f}%")


def main():
    parser = workload.parser_for(__doc__)
    parser.add_argument("--sweep", action="store_true")
    work = workload.Workload(parser.parse_args())
    logging.getLogger("graphkit").setLevel(logging.ERROR)
    for group in graphs.sharing_a_graph(work, work.narrow_sets):
        graph = graphkit.load(graphs.kept(work, group[0], "static"))
        for data in group:
            nbest(work, data, graph)
            confidence(data, graph)
            tune(data, graph)
        if not group[0].in_phones:
            opened = graphkit.build_tlg(**work.tlg_options(group[0]), open_vocabulary=True)
            for data in group:
                open_vocabulary(data, graph, opened, UNKNOWN_COSTS if work.options.sweep else ())


if __name__ == "__main__":
    main()
