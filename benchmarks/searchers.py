"""Run one decoder on one set under several settings, and print a JSON list of what each gave.

usage: searchers.py graphkit|flashlight|pyctcdecode JOB_JSON

Only the search is timed, with each decoder's own handling of the scores. Each imports only its own
packages, since they need separate environments.
"""

import json
import logging
import sys
import time

import numpy as np

from workload import wer


def rows(path):
    with open(path, encoding="utf-8") as file:
        return [line.split() for line in file if line.strip()]


def graphkit(job, scores):
    import graphkit

    def make(**settings):
        decoder = graphkit.Decoder(
            graphkit.load(job["graph"]), **settings
        )  # Mapped anew, as in a new process.
        decoder.decode(next(iter(scores.values())))  # Loads the kernels.
        return lambda matrix: ((best := decoder.decode(matrix)).text, best.cost)

    return make


def flashlight(job, _):
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    column, entries = {symbol: int(number) for symbol, number in rows(job["tokens"])}, rows(job["lexicon"])
    words = Dictionary([*dict.fromkeys(entry[0] for entry in entries), "<unk>"])
    model, separator = KenLM(job["arpa"], words), column[job["separator"]]
    trie, start = fl.Trie(len(column), separator), model.start(False)
    for word, *tokens in entries:
        number = words.get_index(word)
        trie.insert([*map(column.get, tokens), separator], number, model.score(start, number)[1])
    trie.smear(fl.SmearingMode.MAX)
    closing = np.full((1, len(column)), -1e4, np.float32)  # One free frame ends the last word.
    closing[0, [separator, column[job["blank"]]]] = 0

    def make(beam, lm_weight, word_score, tokens=30):
        options = fl.LexiconDecoderOptions(
            beam, tokens, 25, lm_weight, word_score, -np.inf, 0, False, fl.CriterionType.CTC
        )
        decoder = fl.LexiconDecoder(
            options, trie, model, separator, column[job["blank"]], words.get_index("<unk>"), [], False
        )

        def decode(matrix):
            matrix = np.vstack([np.maximum(matrix.astype(np.float32), -1e4), closing])
            best = decoder.decode(matrix.ctypes.data, *matrix.shape)[0]
            return " ".join(words.get_entry(word) for word in best.words if word >= 0), None

        return decode

    return make


def pyctcdecode(job, _):
    from pyctcdecode import build_ctcdecoder

    names = {job["blank"]: "", job["separator"]: " "}
    labels = [names.get(symbol, symbol) for symbol, _ in rows(job["tokens"])]
    decoder = build_ctcdecoder(labels, job["arpa"], unigrams=[entry[0] for entry in rows(job["lexicon"])])

    def make(beam, **weights):
        decoder.reset_params(**weights)
        return lambda matrix: (decoder.decode(matrix.astype(np.float32), beam_width=beam), None)

    return make


def main():
    logging.disable(logging.WARNING)
    job = json.loads(sys.argv[2])
    scores, references = dict(np.load(job["scores"])), {key: words for key, *words in rows(job["text"])}
    make, reports = globals()[sys.argv[1]](job, scores), []
    for settings in job["settings"]:
        decode, began = make(**settings), time.process_time()
        results = {key: decode(matrix) for key, matrix in scores.items()}
        seconds = time.process_time() - began
        reports.append(
            {
                "search_cpu_seconds": seconds,
                "wer": wer(references, {key: text for key, (text, _) in results.items()}),
                "results": {key: {"text": text, "cost": cost} for key, (text, cost) in results.items()},
            }
        )
    print(json.dumps(reports))


if __name__ == "__main__":
    main()
