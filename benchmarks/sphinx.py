"""Build the English Sphinx graph, decode beside PocketSphinx, and print one JSON object.

The recordings are the five from LibriVox in Debian's pocketsphinx-testdata. graphkit runs with the
graph's default scales, and its time is that of scoring plus that of the search. --quick leaves out the
simulated HMMs and the word beams.
"""

import argparse
import json
import re
import tempfile
import time
import wave
from pathlib import Path

import numpy as np
import pocketsphinx

import graphkit
from hclg import size_of
from process import GRAPHKIT, measure
from workload import errors

ENGLISH = Path(pocketsphinx.get_model_path("en-us"))
RECORDINGS = Path("/usr/share/pocketsphinx/test/data/librivox")
WORD_BEAMS = (12, 10, 8, 6)


def read_recordings():
    """Each one's 16-bit samples and its words."""
    for words, name in re.findall(r"<s> (.*) </s> \((.*)\)", (RECORDINGS / "transcription").read_text()):
        with wave.open(str(RECORDINGS / f"{name}.wav")) as file:
            yield np.frombuffer(file.readframes(file.getnframes()), "<i2"), words.split()


def timed(recognise, inputs, references):
    began = time.process_time()
    texts = [recognise(one) for one in inputs]
    seconds = round(time.process_time() - began, 2)
    return {"cpu_seconds": seconds, "errors": sum(map(errors, references, texts))}


def pocketsphinx_recogniser(**options):
    decoder = pocketsphinx.Decoder(loglevel="FATAL", **options)

    def recognise(samples):
        decoder.start_utt()
        decoder.process_raw(samples.tobytes(), full_utt=True)
        decoder.end_utt()
        return decoder.hyp().hypstr

    return recognise


def search(graph, scores, references, **options):
    decoder = graphkit.Decoder(graph, level="text", **options)
    for one in scores:  # Loads the kernels, and the pages of the graph.
        decoder.decode(one)
    return timed(lambda one: decoder.decode(one).text, scores, references)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    recordings, references = zip(*read_recordings(), strict=True)
    report = {
        "words": sum(map(len, references)),
        "audio_seconds": round(sum(map(len, recordings)) / 16000, 1),
    }
    with tempfile.TemporaryDirectory() as folder:
        build = [*GRAPHKIT, "hclg", "--sphinx", ENGLISH / "en-us"]
        build += ["--lexicon", ENGLISH / "cmudict-en-us.dict", "--arpa", ENGLISH / "en-us.lm.bin"]
        kinds = {"expanded": []} | ({} if quick else {"simulated": ["--simulate-hmms"]})
        for kind, flags in kinds.items():
            built = measure(*build, *flags, "--out", Path(folder, kind)).figures()
            report[kind] = {"build": built | size_of(Path(folder, kind, "HCLG.fst"))}
        model, began = graphkit.load_model(f"sphinx:{ENGLISH / 'en-us'}"), time.process_time()
        scores = [model.scores(samples / np.float32(32768)) for samples in recordings]
        report["scoring_cpu_seconds"] = round(time.process_time() - began, 2)
        for kind in kinds:
            report[kind]["search"] = search(graphkit.load(Path(folder, kind)), scores, references)
        graph = graphkit.load(Path(folder, "expanded"))
        beams = () if quick else WORD_BEAMS
        report["word_beam"] = {beam: search(graph, scores, references, word_beam=beam) for beam in beams}
    report["pocketsphinx"] = timed(pocketsphinx_recogniser(), recordings, references)
    first_pass = pocketsphinx_recogniser(fwdflat=False, bestpath=False)
    report["pocketsphinx_first_pass"] = timed(first_pass, recordings, references)
    print(json.dumps(report))


if __name__ == "__main__":
    main()
