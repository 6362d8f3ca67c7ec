"""PocketSphinx's English model under graphkit, beside PocketSphinx.

The recordings are the five from LibriVox in Debian's pocketsphinx-testdata. graphkit's whole time is that
of scoring plus that of a search. --quick leaves out the simulated HMMs and the word beams.
"""

import re
import wave
from pathlib import Path

import numpy as np
import pocketsphinx

import graphkit
import workload
from hclg import build
from inputs import english
from process import timed
from report import number, say
from sets import errors

RECORDINGS = Path("/usr/share/pocketsphinx/test/data/librivox")
RATE = 16000
WORD_BEAMS = (12, 10, 8, 6)


def read_recordings():
    """Each one's 16-bit samples and its text."""
    for text, name in re.findall(r"<s> (.*) </s> \((.*)\)", (RECORDINGS / "transcription").read_text()):
        with wave.open(str(RECORDINGS / f"{name}.wav")) as file:
            yield np.frombuffer(file.readframes(file.getnframes()), "<i2"), text


def recognise_all(recognise, inputs, references):
    seconds, texts = timed(lambda: [recognise(one) for one in inputs])
    return f"{number(seconds)} s, {sum(map(errors, references, texts))} errors"


def pocketsphinx_recogniser(arpa, **options):
    decoder = pocketsphinx.Decoder(loglevel="FATAL", lm=str(arpa), **options)

    def recognise(samples):
        decoder.start_utt()
        decoder.process_raw(samples.tobytes(), full_utt=True)
        decoder.end_utt()
        return decoder.hyp().hypstr

    return recognise


def graphkit_recogniser(folder, scores, **options):
    decoder = graphkit.Decoder(graphkit.load(folder), level="text", **options)
    for one in scores:  # Loads the kernels, and the pages of the graph.
        decoder.decode(one)
    return lambda one: decoder.decode(one).text


def main(work):
    if not RECORDINGS.exists():
        say("skipped", "the recordings of Debian's pocketsphinx-testdata are not installed")
        return
    recordings, references = zip(*read_recordings(), strict=True)
    words, duration = sum(len(text.split()) for text in references), sum(map(len, recordings)) / RATE
    say("recordings", f"{words} words in {number(duration)} s")
    model = graphkit.load_model(f"sphinx:{english.ACOUSTIC_MODEL}")
    seconds, scores = timed(lambda: [model.scores(samples / np.float32(32768)) for samples in recordings])
    say("graphkit", "scoring", f"{number(seconds)} s")

    def search(title, folder, **options):
        say(
            "graphkit",
            title,
            recognise_all(graphkit_recogniser(folder, scores, **options), scores, references),
        )

    arpa = work.arpa if work.quick else english.TRIGRAM
    options = {"sphinx": english.ACOUSTIC_MODEL, "lexicon": english.DICTIONARY, "arpa": arpa}
    with work.scratch() as scratch:
        build("graphkit", "build", options, scratch / "hclg")
        search("search", scratch / "hclg")
        if not work.quick:
            for beam in WORD_BEAMS:
                search(f"search, --word-beam {beam}", scratch / "hclg", word_beam=beam)
            build("graphkit", "build, simulated HMMs", options | {"simulate_hmms": True}, scratch / "hclg")
            search("search, simulated HMMs", scratch / "hclg")
    for title, passes in {"all passes": {}, "first pass": {"fwdflat": False, "bestpath": False}}.items():
        recognise = pocketsphinx_recogniser(arpa, **passes)
        say("pocketsphinx", f"{title}, with scoring", recognise_all(recognise, recordings, references))


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
