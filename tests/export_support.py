"""The search of sherpa-onnx, which is PyPI's kaldi-decoder, in a process of its own.

Usage: export_support.py FST SCORES.npz BEAM MAX_ACTIVE. It prints one JSON object, by utterance.
KALDI_PYTHON names the interpreter to run it with, if not this one. Beside pynini, kaldifst hangs.
"""

import importlib.metadata
import json
import os
import subprocess
import sys

PYTHON = os.environ.get("KALDI_PYTHON", sys.executable)


def has_kaldi_decoder():
    """Its releases from 0.3 take the FSTs of kaldifst from 1.8, and earlier ones those of 1.7."""
    try:
        decoder, fst = map(importlib.metadata.version, ("kaldi-decoder", "kaldifst"))
    except importlib.metadata.PackageNotFoundError:
        return sys.executable != PYTHON
    return sys.executable != PYTHON or decoder.startswith("0.2.") == fst.startswith("1.7.")


def kaldi_decode(fst, scores, beam=1000, max_active=100_000, timeout=60):
    """Each utterance's best path, with `arcs` as (input, output) and `cost`; None if it is not final."""
    command = [PYTHON, __file__, *map(str, (fst, scores, beam, max_active))]
    return json.loads(subprocess.run(command, capture_output=True, check=True, timeout=timeout).stdout)


def as_sherpa_reads(arcs):
    """The tokens and words that its offline recogniser takes from a path."""
    befores = [None, *(label for label, _ in arcs)]
    starts = [arc for before, arc in zip(befores, arcs, strict=False) if arc[0] not in (0, 1, before)]
    return [label - 1 for label, _ in starts], [word for _, word in starts if word]


def _main(path, scores, beam, max_active):
    import kaldifst  # isort: skip  # In the other order, the import hangs with kaldifst 1.7.
    import kaldi_decoder
    import numpy as np

    fst = kaldifst.StdVectorFst.read(path)
    options = kaldi_decoder.FasterDecoderOptions(beam=float(beam), max_active=int(max_active))
    decoder, results = kaldi_decoder.FasterDecoder(fst, options), {}
    for key, frames in np.load(scores).items():
        frames = np.ascontiguousarray(np.maximum(frames.astype(np.float32), -1e4))
        decoder.decode(kaldi_decoder.DecodableCtc(frames))
        results[key] = None
        if decoder.reached_final():
            best = decoder.get_best_path()[1]
            rows = [line.split() for line in best.to_str().splitlines()]
            arcs = [(int(row[2]), int(row[3])) for row in rows if len(row) > 3]
            weight = kaldifst.get_linear_symbol_sequence(best)[3]
            results[key] = {"arcs": arcs, "cost": weight.value1 + weight.value2}
    print(json.dumps(results))


if __name__ == "__main__":
    _main(*sys.argv[1:])
