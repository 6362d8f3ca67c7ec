"""How often graphkit, searching the Kaldi peer's own TLG.fst, gives the peer's words and costs.

usage: bare_agreement.py PEER_DIR EMISSIONS.npz PEER_RESULTS.json BEAM

PEER_RESULTS.json is what `kaldi_peer.py decode` printed at that beam.
"""

import json
import math
import sys
from pathlib import Path

import numpy as np

import graphkit
from graphkit import load_bare


def main(peer, emissions, results, beam):
    graph = load_bare(Path(peer, "TLG.fst"), words=Path(peer, "words.txt"))
    decoder = graphkit.Decoder(graph, beam=float(beam), level="text")
    expected = json.loads(Path(results).read_text())["results"]
    closing = np.full((1, graph.columns), -1e4, np.float32)  # The peer's free last frame.
    closing[0, json.loads(Path(peer, "ends.json").read_text())] = 0
    report = {"utterances": len(expected), "same_words": 0, "cost_within_0.2": 0}
    for key, scores in np.load(emissions).items():
        found = decoder.decode(np.vstack([np.maximum(scores.astype(np.float32), -1e4), closing]))
        report["same_words"] += found.text == expected[key]["text"]
        # graphkit normalises that frame, whose two tokens then cost ln 2.
        report["cost_within_0.2"] += bool(abs(found.cost - math.log(2) - expected[key]["cost"]) < 0.2)
    print(json.dumps(report))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 5 else sys.exit(__doc__)
