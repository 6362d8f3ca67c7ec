"""How often other runtimes give graphkit's words on the large OCR graph, once it is exported.

usage: export_agreement.py WORKLOAD_DIR [--sets DIR] [--sherpa-python PYTHON]

kaldi-decoder runs in the interpreter that KALDI_PYTHON names, or in this one. With --sherpa-python, the
sherpa-onnx installed there also runs, on a network that plays the scores back.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import graphkit
from workload import add_arguments, build_options, read_set

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from export_support import as_sherpa_reads, kaldi_decode

BEAM, MAX_ACTIVE = 16, 3000  # sherpa-onnx's own
SHERPA = """
import json, sys, numpy, sherpa_onnx
folder, count = sys.argv[1], int(sys.argv[2])
files = f"{folder}/net.onnx", f"{folder}/out/tokens.txt"
recogniser = sherpa_onnx.OfflineRecognizer.from_zipformer_ctc(*files)
recogniser.config.ctc_fst_decoder_config.graph = f"{folder}/out/TLG.fst"
recogniser.recognizer = type(recogniser.recognizer)(recogniser.config)
for number in range(count):
    stream = recogniser.create_stream()
    stream.accept_waveform(16000, numpy.zeros(16000 + 160 * number, "float32"))
    recogniser.decode_stream(stream)
    print(json.dumps([stream.result.text, stream.result.words]))
"""


def write_playback_network(scores, path):
    """For 100 + n frames of features, it gives the scores of utterance n."""
    import onnx

    lengths = np.array([0] * 100 + [len(frames) for frames in scores])
    rows = np.maximum(np.concatenate(scores).astype(np.float32), -1e4)[None]
    model = onnx.parser.parse_model(f"""
        <ir_version: 8, opset_import: ["" : 17]>
        playback (float[N, T, 80] x, int64[N] n) => (float[N, U, {rows.shape[2]}] scores, int64[N] length) {{
            length = Gather(lengths, n)
            end = Gather(ends, n)
            start = Sub(end, length)
            scores = Slice(rows, start, end, axes)
        }}""")
    tables = {"rows": rows, "lengths": lengths, "ends": np.cumsum(lengths), "axes": np.array([1])}
    model.graph.initializer.extend(onnx.numpy_helper.from_array(v, name) for name, v in tables.items())
    onnx.save(model, path)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add_arguments(parser)
    parser.add_argument("--sherpa-python")
    args = parser.parse_args()
    graph = graphkit.build_tlg(**build_options(args, "ocr-letters"))
    scores, _ = read_set(args, "ocr-letters")
    decoder = graphkit.Decoder(graph, level="text")
    ours = [decoder.decode(frames).text for frames in scores.values()]

    def agreeing(label_lists):
        texts = (" ".join(graph.words[label] for label in labels) for labels in label_lists)
        return sum(a == b for a, b in zip(texts, ours, strict=True))

    with tempfile.TemporaryDirectory() as name:
        folder, began = Path(name), time.process_time()
        graphkit.export(graph, runtime="sherpa-onnx", out=folder / "out")
        report = {"lines": len(ours), "export_cpu_seconds": round(time.process_time() - began, 1)}
        report["exported_mb"] = (folder / "out/TLG.fst").stat().st_size // 10**6
        emissions = args.sets / "ocr-letters/emissions.npz"
        paths = kaldi_decode(folder / "out/TLG.fst", emissions, BEAM, MAX_ACTIVE, timeout=1800).values()
        report["kaldi_decoder_agrees"] = agreeing(as_sherpa_reads(p["arcs"])[1] if p else [] for p in paths)
        if args.sherpa_python:
            write_playback_network(list(scores.values()), folder / "net.onnx")
            command = [args.sherpa_python, "-c", SHERPA, name, str(len(ours))]
            results = [json.loads(line) for line in subprocess.check_output(command).splitlines()]
            report["sherpa_onnx_words_agree"] = agreeing(words for _, words in results)
            texts = (" ".join(text.replace("|", " ").split()) for text, _ in results)
            report["sherpa_onnx_text_agrees"] = sum(a == b for a, b in zip(texts, ours, strict=True))
    print(json.dumps(report))


if __name__ == "__main__":
    main()
