"""ctc-segmentation with its default settings, in an environment of its own.

Usage: alignment_peer.py SCORES COLUMNS BLANK

COLUMNS is JSON: for each line, for each word, the columns of its tokens and then of the separator. This
prints each word's frames as JSON, or null if the peer gives up.
"""

import json
import sys
from pathlib import Path

import ctc_segmentation as peer
import numpy as np


def main(scores_path, columns_path, blank):
    scores, lines = np.load(scores_path).astype(np.float32), json.loads(Path(columns_path).read_text())
    settings = peer.CtcSegmentationParameters()
    settings.char_list, settings.blank, settings.index_duration = (
        list(map(str, range(scores.shape[1]))),
        int(blank),
        1,
    )
    tokens, line_starts = peer.prepare_token_list(settings, [np.concatenate(line) for line in lines])
    try:
        frames, _, _ = peer.ctc_segmentation(settings, scores, tokens)
    except IndexError:
        return None
    spans = []
    for line, before in zip(lines, line_starts, strict=False):
        for word in line:
            spans.append([frames[before + 1], frames[before + max(len(word) - 1, 1)] + 1])
            before += len(word)
    return spans


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
