"""wav2vec2's scores under graphkit and under pyctcdecode, with and without lists of words.

Both have the same language model, and their default weights. The times are of the search alone.
"""

import hashlib
import json
import logging

import numpy as np

import graphkit
import workload
from inputs import made, write_lines
from process import HERE, measure, python_of
from report import ratio, say
from tokenwise import Speech, search

MODEL = "hf:facebook/wav2vec2-base-960h"


def scores_of(work, speech):
    """A folder with the model's `emissions.npz` for a folder of recordings, and its `tokens.txt`."""

    def write(folder):
        folder.mkdir(exist_ok=True)
        model, audio = graphkit.load_model(MODEL), Speech(speech).audio
        np.savez(folder / "emissions.npz", **{id: model.scores(samples) for id, samples in audio.items()})
        write_lines(folder / "tokens.txt", graphkit.build_tlg(tokens=MODEL, grammar=["a"]).units[1:])

    return made(
        work.folder / "wav2vec2" / hashlib.sha256((speech / "text").read_bytes()).hexdigest()[:8], write
    )


def peer_search(folder, arpa, lists, scratch):
    (scratch / "lists.json").write_text(json.dumps(lists), encoding="utf-8")
    run = measure(python_of("pyctcdecode"), HERE / "wav2vec2_peer.py", folder, arpa, scratch / "lists.json")
    return json.loads(run.output)


def compare(work, recordings, scratch):
    speech, folder = Speech(recordings), scores_of(work, recordings)
    scores, name = dict(np.load(folder / "emissions.npz")), recordings.name
    graph = graphkit.build_tlg(tokens=MODEL, lm=work.arpa, method="dynamic", open_vocabulary=True)
    words, rare = (
        sum(map(len, some)) for some in (map(str.split, speech.texts.values()), speech.rare.values())
    )
    say(name, f"{words:,} words; the lists have {rare} different rare words of their utterances")
    say(name, "greedy", speech.errors({id: graphkit.decode_greedy(graph, one) for id, one in scores.items()}))
    decoder = graphkit.Decoder(graph, boost_strength="auto", level="text")
    decoder.warm_up()
    for title, lists in (("no list", {}), ("lists", speech.lists)):
        runs = [
            (*search(decoder, scores, lists), *peer_search(folder, work.arpa, lists, scratch))
            for _ in range(work.runs)
        ]
        ours, our_seconds, theirs, their_seconds = zip(*runs, strict=True)
        say(name, title, "graphkit", speech.errors(ours[0]))
        say(name, title, "pyctcdecode", speech.errors(theirs[0]))
        say(name, title, "time, pyctcdecode / graphkit", ratio(their_seconds, our_seconds, "s"))


def main(work):
    logging.getLogger("graphkit").setLevel(logging.ERROR)
    with work.scratch() as scratch:
        for recordings in dict.fromkeys([work.folder / "recordings", work.speech]):
            compare(work, recordings, scratch)


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
