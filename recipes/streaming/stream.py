"""Feed a WAV file in chunks to the phone model in the hama wheel, and print the words as they come.

Usage: stream.py GRAPH WAV

The network was trained on whole utterances, so the stream gives it each chunk with some audio on both sides.
"""

import sys
import wave

import hama
import numpy as np

import graphkit

RATE = 16000
CHUNK = 1600  # samples
DELAY = 1.0  # seconds
PAUSE = 50  # frames of blanks that end an utterance


def read_chunks(path):
    with wave.open(path) as audio:
        if (audio.getframerate(), audio.getnchannels(), audio.getsampwidth()) != (RATE, 1, 2):
            raise wave.Error(f"not mono 16-bit audio at {RATE} Hz")
        while data := audio.readframes(CHUNK):
            yield np.frombuffer(data, "<i2").astype(np.float32) / 32768


class Hama:
    sample_rate = RATE

    def __init__(self):
        self.session = hama.ASRModel().session

    def scores(self, samples):
        feeds = {"waveform": samples[None], "waveform_lengths": np.array([len(samples)])}
        return self.session.run(["log_probs"], feeds)[0][0]


def main(graph, path):
    decoder = graphkit.Decoder(graphkit.load(graph), model=Hama())
    stream, shown, seconds = decoder.stream(delay=DELAY), 0, 0.0

    def show(words):
        nonlocal shown
        if len(words) > shown:
            print(f"{seconds:6.2f} s  {' '.join(words[shown:])}", flush=True)
            shown = len(words)

    for samples in read_chunks(path):
        seconds += len(samples) / RATE
        stream.feed(samples)
        partial = stream.partial()
        show(partial.words[: partial.stable])
        if stream.ended(PAUSE):
            show(stream.finish().text.split())
            shown = 0
    show(stream.finish().text.split())


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except (graphkit.GraphkitError, OSError) as error:
        sys.exit(f"error: {error}")
    except (wave.Error, EOFError) as error:
        sys.exit(f"error: {sys.argv[2]}: {error}. Convert it: sox IN -r {RATE} -c 1 -b 16 OUT.wav")
