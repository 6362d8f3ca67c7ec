"""How often other runtimes give graphkit's words on the graph in letters, once it is exported.

They are kaldi-decoder, and offline sherpa-onnx on a network that plays the scores back.
"""

import json
import sys

import numpy as np
import onnx

import graphkit
import graphs
import workload
from process import HERE, measure, python_of
from report import say

sys.path.append(str(HERE.parent / "tests"))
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


def compare(data, graph, folder):
    """`folder` has the exported graph in `out`."""
    ours = list(data.texts_by(graphkit.Decoder(graph, level="text")).values())

    def report(title, texts):
        same = sum(a == b for a, b in zip(texts, ours, strict=True))
        say(data.name, title, f"the same in {same} of {len(ours)}")

    def text_of(labels):
        return " ".join(graph.words[label] for label in labels)

    paths = kaldi_decode(folder / "out/TLG.fst", data.emissions, BEAM, MAX_ACTIVE, timeout=1800).values()
    report("kaldi-decoder's words", (text_of(as_sherpa_reads(p["arcs"])[1] if p else []) for p in paths))
    write_playback_network(list(data.scores.values()), folder / "net.onnx")
    output = measure(python_of("sherpa"), "-c", SHERPA, folder, len(ours)).output
    results = [json.loads(line) for line in output.splitlines()]
    report("sherpa-onnx's words", (text_of(labels) for _, labels in results))
    texts = (text.replace(data.info["separator"], " ") for text, _ in results)
    report("sherpa-onnx's text", (" ".join(text.split()) for text in texts))


def main(work):
    for group in graphs.sharing_a_graph(work, work.letter_sets):
        graph = graphkit.load(graphs.kept(work, group[0], "static"))
        with work.scratch() as scratch:
            graphkit.export(graph, runtime="sherpa-onnx", out=scratch / "out")
            say("exported", graphs.describe_fst(scratch / "out/TLG.fst"))
            for data in group:
                compare(data, graph, scratch)


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
