"""What N-best lists, confidences, boosting and an open vocabulary do for accuracy, on the large workload.

usage: accuracy.py WORKLOAD_DIR [--sets DIR] [--tune]

Defaults are chosen on the even utterances, which --tune shows, and reported on the odd ones.
"""

import argparse
import dataclasses
import json
import logging
import random
import time

import kaldialign
import numpy as np

import graphkit
from graphkit.formats.lm.reader import read_lm
from workload import SETS, add_arguments, build_options, errors, read_set, wer

RARE_AFTER = 5000  # A word is rare unless it is among this many of the model's likeliest.
DISTRACTORS = 100


def least_seconds(work, repeats=5):
    def once():
        began = time.process_time()
        work()
        return time.process_time() - began

    return min(once() for _ in range(repeats))


def nbest(graph, scores, references):
    decoder = graphkit.Decoder(graph)
    lists = {key: decoder.nbest(matrix, 10) for key, matrix in scores.items()}
    oracle = {
        key: min((r.text for r in found), key=lambda t: errors(references[key], t))
        for key, found in lists.items()
    }
    one, ten = (least_seconds(lambda n=n: [decoder.nbest(m, n) for m in scores.values()]) for n in (1, 10))
    best = {key: found[0].text for key, found in lists.items()}
    return {
        "wer": wer(references, best),
        "oracle_wer": wer(references, oracle),
        "time_ratio": round(ten / one, 2),
    }


def confidence_auc(graph, scores, references):
    decoder, right, values = graphkit.Decoder(graph, confidence=True), [], []
    for key, matrix in scores.items():
        best = decoder.decode(matrix)
        right += [a == b for a, b in kaldialign.align(references[key], best.text.split(), "*") if b != "*"]
        values += [word.confidence for word in best.words]
    differences = np.array(values)[right][:, None] - np.array(values)[np.logical_not(right)]
    return round(float(np.mean((np.sign(differences) + 1) / 2)), 3)


def boosting(graph, scores, references, lists, strength):
    """Errors on listed words, and the error rate on the others. An insertion counts against its own kind."""
    decoder, report = graphkit.Decoder(graph, boost_strength=strength), {}
    for name in ("plain", "boosted"):
        listed = others = num_others = 0
        for key, matrix in scores.items():
            text = decoder.decode(matrix, boost=lists[key] if name == "boosted" else None).text
            words = {line.split()[0] for line in lists[key]}
            for said, heard in kaldialign.align(references[key], text.split(), "*"):
                is_listed = (heard if said == "*" else said) in words
                listed += is_listed and said != heard
                others += not is_listed and said != heard
                num_others += not is_listed and said != "*"
        report[name] = {"listed_errors": listed, "other_wer": round(100 * others / num_others, 2)}
    return report


def boost_lists(references, common, pool, pronounce):
    rng, lists = random.Random(0), {}
    for key, words in references.items():
        own = [word for word in dict.fromkeys(words) if word not in common]
        others = [word for word in rng.sample(pool, DISTRACTORS + len(words)) if word not in words]
        lists[key] = [pronounce(word) for word in own + others[:DISTRACTORS]]
    return lists


def pronouncer(graph, folder, tokens_are_phones):
    """A phone model needs a pronunciation of each word that its graph lacks: those of its own G2P."""
    if not tokens_are_phones:
        return lambda word: word
    import hama

    g2p, known = hama.G2PModel(), set(graph.words)
    tokens = sorted((line.split()[0] for line in (folder / "tokens.txt").read_text().splitlines()), key=len)

    def pronounce(word):
        if word in known:
            return word
        ipa, phones = g2p.predict(word).ipa.replace(" ", ""), []
        while ipa:
            phones.append(next(token for token in reversed(tokens) if ipa.startswith(token)))
            ipa = ipa[len(phones[-1]) :]
        return f"{word} /{' '.join(phones)}/"

    return pronounce


def boosting_speed(graph, scores, pool):
    """With 1,000 phrases of one to three words from the pool."""
    rng, decoder = random.Random(0), graphkit.Decoder(graph)
    lists = [[" ".join(rng.sample(pool, rng.randint(1, 3))) for _ in range(1000)] for _ in range(6)]
    decoder.decode(next(iter(scores.values())), boost=lists.pop())
    set_up = least_seconds(lambda: decoder.stream(boost=lists.pop()), 4)
    plain, boosted = (
        least_seconds(lambda b=b: [decoder.decode(m, boost=b) for m in scores.values()], 9)
        for b in (None, lists[0])
    )
    return {"set_up_ms": round(1000 * set_up, 1), "time_ratio": round(boosted / plain, 2)}


def slot_seconds(options, pool):
    rng = random.Random(0)
    graph = graphkit.build_tlg(**options, add_words=["$CONTACT"], slots={"CONTACT": ["anne elliot"]})
    entries = [" ".join(rng.sample(pool, 2)) for _ in range(10_000)]
    return round(least_seconds(lambda: graphkit.Decoder(graph, slots={"CONTACT": entries}), 3), 2)


def open_vocabulary(graph, scores, references, cost):
    if cost is not None:
        facts = dataclasses.replace(graph.facts, unknown=graph.facts.unknown._replace(cost=cost))
        graph = dataclasses.replace(graph, facts=facts)
    decoder = graphkit.Decoder(graph)
    return wer(references, {key: decoder.decode(matrix).text for key, matrix in scores.items()})


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add_arguments(parser)
    parser.add_argument("--tune", action="store_true")
    args = parser.parse_args()
    logging.getLogger("graphkit").setLevel(logging.ERROR)
    model = read_lm(args.workload / "en-us.arpa")
    by_rank = [model.words[i] for i in np.argsort(-model.orders[0].logprob)]
    for name in SETS:
        options = build_options(args, name) | {"arpa": model}
        graph, (scores, references) = graphkit.build_tlg(**options), read_set(args, name)
        half = {key: scores[key] for key in list(scores)[0 if args.tune else 1 :: 2]}
        pool = sorted(set(by_rank[RARE_AFTER:]) & set(graph.words))
        pronounce = pronouncer(graph, args.sets / name, name == "speech-phones")
        lists = boost_lists(references, set(by_rank[:RARE_AFTER]), pool, pronounce)
        strengths = (2, 3, 4, 5, 6, 7, 8, 10) if args.tune else (None,)
        report = {
            "set": name,
            "boost": {str(s): boosting(graph, half, references, lists, s) for s in strengths},
        }
        report["confidence_auc"] = {"half": confidence_auc(graph, half, references)}
        if not args.tune:
            report["confidence_auc"]["all"] = confidence_auc(graph, scores, references)
            report["nbest"] = nbest(graph, scores, references)
            report["boost_speed"] = boosting_speed(graph, scores, pool)
            if name == "ocr-letters":
                report["boost_speed_new_words"] = boosting_speed(graph, scores, [word[::-1] for word in pool])
            report["slot_seconds"] = slot_seconds(options, pool)
        if name == "ocr-letters":
            report["closed_wer"] = open_vocabulary(graph, half, references, None)
            graph = graphkit.build_tlg(**options, open_vocabulary=True)
            costs = (1, 1.5, 2, 2.5, 3, 3.5, 4, 5) if args.tune else (None,)
            report["open_wer"] = {str(cost): open_vocabulary(graph, half, references, cost) for cost in costs}
        print(json.dumps(report), flush=True)


if __name__ == "__main__":
    main()
