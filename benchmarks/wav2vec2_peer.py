"""pyctcdecode at its defaults, for wav2vec2.py. It prints JSON: the texts by id, and the search's CPU time.

usage: wav2vec2_peer.py SCORES_FOLDER ARPA LISTS.json
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from pyctcdecode import build_ctcdecoder


def main(folder, arpa, lists_file):
    labels = Path(folder, "tokens.txt").read_text(encoding="utf-8").lower().split()  # as the model's words
    decoder, lists = build_ctcdecoder(labels, arpa), json.loads(Path(lists_file).read_text(encoding="utf-8"))
    scores = dict(np.load(Path(folder, "emissions.npz")))
    began = time.process_time()
    found = {id: decoder.decode(matrix, hotwords=lists.get(id)) for id, matrix in scores.items()}
    print(json.dumps([found, time.process_time() - began]))


if __name__ == "__main__":
    main(*sys.argv[1:])
