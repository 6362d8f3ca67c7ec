"""Feed a WAV file in chunks to the phone model in the hama wheel, and print the words as they come.

Usage: stream.py GRAPH WAV

The network was trained on whole utterances, so each chunk is scored with some audio on both sides of
it. A network that keeps its own state between chunks would take the place of `score_chunks`.
"""

import sys
import wave

import hama
import numpy as np

import graphkit

RATE, FRAME = 16000, 320  # samples a second, and samples a frame of scores
CHUNK, BEFORE, AFTER = 16, 100, 32  # frames
PAUSE = 50  # frames of blanks that end an utterance


def read_chunks(path):
    with wave.open(path) as audio:
        if (audio.getframerate(), audio.getnchannels(), audio.getsampwidth()) != (RATE, 1, 2):
            raise wave.Error(f"not mono 16-bit audio at {RATE} Hz")
        while data := audio.readframes(CHUNK * FRAME):
            yield np.frombuffer(data, "<i2").astype(np.float32) / 32768


def score_chunks(chunks):
    """The scores of each frame once, each time with the seconds of audio that have arrived."""
    session = hama.ASRModel().session

    def score(samples):
        feeds = {"waveform": samples[None], "waveform_lengths": np.array([len(samples)])}
        return session.run(["log_probs"], feeds)[0][0]

    window, done, heard = np.empty(0, np.float32), 0, 0  # `done` frames of the window have been given
    for chunk in chunks:
        window, heard = np.append(window, chunk), heard + len(chunk)
        if (ready := len(window) // FRAME - AFTER) > done:
            yield score(window)[done:ready], heard / RATE
            window, done = window[max(ready - BEFORE, 0) * FRAME :], min(ready, BEFORE)
    if len(window) > FRAME:
        yield score(window)[done:], heard / RATE


def main(graph, path):
    decoder = graphkit.Decoder(graphkit.load(graph))
    stream, shown, seconds = decoder.stream(), 0, 0.0

    def show(words):
        nonlocal shown
        if len(words) > shown:
            print(f"{seconds:6.2f} s  {' '.join(words[shown:])}", flush=True)
            shown = len(words)

    for scores, seconds in score_chunks(read_chunks(path)):  # noqa: B007
        stream.feed(scores)
        partial = stream.partial()
        show(partial.words[: partial.stable])
        if partial.words and stream.ended(PAUSE):
            show(stream.finish().text.split())
            stream, shown = decoder.stream(), 0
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
