"""One decoder in a process of its own, for searcher.py.

usage: decoders.py DECODER FILES_JSON

For each line of JSON that it reads, it decodes a set under some settings, and prints a line of JSON.
Each decoder imports only its own packages, since they need separate environments. Putting the scores into
the form that a peer needs is not timed.
"""

import itertools
import json
import logging
import re
import sys
import time
from pathlib import Path

import numpy as np

IMPOSSIBLE = -1e4  # a log-probability; the peers do not take -inf


def rows_of(path):
    return [line.split() for line in Path(path).read_text(encoding="utf-8").splitlines()]


def columns_of(files):
    return {token: int(column) for token, column in rows_of(files["tokens"])}


def with_last_frame(matrix, columns):
    """Where words end in a separator, the last one needs a frame more: these columns are free in it."""
    last = np.full(matrix.shape[1], IMPOSSIBLE, np.float32)
    last[columns] = 0
    return np.vstack([np.maximum(matrix.astype(np.float32), IMPOSSIBLE), last])


class Graphkit:
    def __init__(self, files):
        self.folder = files["graph"]

    def set_up(self, matrices, **settings):
        import graphkit

        # The graph is mapped anew, so that each search pays for its pages as a new process would.
        self.decoder = None  # Else both mappings would count in the peak memory.
        self.decoder = graphkit.Decoder(graphkit.load(self.folder), **settings)
        self.decoder.decode(matrices[0])  # Loads the kernels.
        return matrices

    def decode(self, matrix):
        best = self.decoder.decode(matrix)
        return best.text, best.cost


class Kaldi:
    """FasterDecoder. It scales the scores where graphkit scales the graph, so its costs are converted."""

    def __init__(self, files):
        import kaldi_decoder
        import kaldifst

        self.kaldi, self.read_path = kaldi_decoder, kaldifst.get_linear_symbol_sequence
        folder, column = Path(files["graph"]), columns_of(files)
        if files.get("vector"):
            self.graph = kaldifst.StdVectorFst.read(str(folder / "TLG.fst"))
        else:
            self.graph = kaldifst.StdConstFst.read(str(folder / "const.fst"))
        self.words = [word for word, _ in rows_of(folder / "words.txt")]
        self.free_columns = [column[files["blank"]], column[files["separator"]]]

    def set_up(self, matrices, beam=12, lm_weight=0.5, max_active=7000):
        options = self.kaldi.FasterDecoderOptions(beam=beam / lm_weight, max_active=max_active)
        self.decoder, self.lm_weight = self.kaldi.FasterDecoder(self.graph, options), lm_weight
        return [with_last_frame(matrix, self.free_columns) / lm_weight for matrix in matrices]

    def decode(self, matrix):
        self.decoder.decode(self.kaldi.DecodableCtc(matrix))
        _, path = self.decoder.get_best_path()
        *_, labels, weight = self.read_path(path)
        graph_cost, acoustic_cost = weight.value1, weight.value2
        return " ".join(self.words[label] for label in labels), self.lm_weight * (graph_cost + acoustic_cost)


class Flashlight:
    """LexiconDecoder, with KenLM. Its beam is a number of hypotheses."""

    def __init__(self, files):
        from flashlight.lib.text import decoder as flashlight
        from flashlight.lib.text.decoder.kenlm import KenLM
        from flashlight.lib.text.dictionary import Dictionary

        column, entries = columns_of(files), rows_of(files["lexicon"])
        self.flashlight = flashlight
        self.blank, self.separator = column[files["blank"]], column[files["separator"]]
        self.words = Dictionary([*dict.fromkeys(entry[0] for entry in entries), "<unk>"])
        self.model = KenLM(files["arpa"], self.words)
        self.trie, start = flashlight.Trie(len(column), self.separator), self.model.start(False)
        for word, *tokens in entries:
            label = self.words.get_index(word)
            _, score = self.model.score(start, label)
            self.trie.insert([*map(column.get, tokens), self.separator], label, score)
        self.trie.smear(flashlight.SmearingMode.MAX)

    def set_up(self, matrices, beam=20, lm_weight=1, word_score=0, tokens=30):
        options = self.flashlight.LexiconDecoderOptions(
            beam_size=beam,
            beam_size_token=tokens,
            beam_threshold=25,
            lm_weight=lm_weight,
            word_score=word_score,
            unk_score=-np.inf,
            sil_score=0,
            log_add=False,
            criterion_type=self.flashlight.CriterionType.CTC,
        )
        unknown = self.words.get_index("<unk>")
        self.decoder = self.flashlight.LexiconDecoder(
            options, self.trie, self.model, self.separator, self.blank, unknown, [], False
        )
        return [with_last_frame(matrix, [self.blank, self.separator]) for matrix in matrices]

    def decode(self, matrix):
        best = self.decoder.decode(matrix.ctypes.data, *matrix.shape)[0]
        return " ".join(self.words.get_entry(label) for label in best.words if label >= 0), None


class Pyctcdecode:
    """Its beam is a number of hypotheses."""

    def __init__(self, files):
        from pyctcdecode import build_ctcdecoder

        names, column = {files["blank"]: "", files["separator"]: " "}, columns_of(files)
        labels = [names.get(token, token) for token in sorted(column, key=column.get)]
        words = [entry[0] for entry in rows_of(files["lexicon"])]
        self.decoder = build_ctcdecoder(labels, files["arpa"], unigrams=words)

    def set_up(self, matrices, beam=25, **weights):
        self.decoder.reset_params(**weights)
        self.beam = beam
        return [matrix.astype(np.float32) for matrix in matrices]

    def decode(self, matrix):
        return self.decoder.decode(matrix, beam_width=self.beam), None


DECODERS = {
    "static": Graphkit,
    "dynamic": Graphkit,
    "kaldi": Kaldi,
    "flashlight": Flashlight,
    "pyctcdecode": Pyctcdecode,
}


def memory_gb(field):
    """Of this process, by a field of its status."""
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9


def search(decoder, scores, utterances, settings):
    with np.load(scores) as file:
        keys = list(itertools.islice(file, utterances))
        matrices = decoder.set_up([file[key] for key in keys], **settings)
    began = time.process_time()
    results = [decoder.decode(matrix) for matrix in matrices]
    seconds = time.process_time() - began
    texts, costs = (dict(zip(keys, column, strict=True)) for column in zip(*results, strict=True))
    memory = {"peak_gb": memory_gb("VmHWM"), "own_gb": memory_gb("RssAnon")}
    return {"seconds": seconds, "texts": texts, "costs": costs} | memory


def main(name, files):
    logging.disable(logging.WARNING)
    decoder = DECODERS[name](json.loads(files))
    for line in sys.stdin:
        print(json.dumps(search(decoder, **json.loads(line))), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
