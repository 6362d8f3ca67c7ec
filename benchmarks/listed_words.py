"""Lists of rare words under wav2vec2: `--boost-strength auto`, and `graphkit spot` beside PocketSphinx.

The odd utterances are held out. PocketSphinx can seek only the words that its dictionary has.
"""

import json
import logging
import tempfile
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np
import pocketsphinx
import soundfile

import graphkit
import workload
from process import least_seconds
from report import say
from wav2vec2 import MODEL, scores_of

THRESHOLDS = (0.99, 0.9, 0.5, 0.1, 0.01, 0.001)
SPHINX_THRESHOLDS = (1e15, 1e5, 1e-5)
NAMES = 300


class Speech:
    def __init__(self, folder, scores):
        rows = [line.split("\t") for line in (folder / "lists.tsv").read_text(encoding="utf-8").splitlines()]
        self.texts = {row[0]: row[1] for row in rows}
        self.lists = {row[0]: json.loads(row[3]) for row in rows}
        self.rare = sorted({word for row in rows for word in json.loads(row[2])})
        self.long_list = (folder / "list-2000.txt").read_text(encoding="utf-8").split()
        self.audio = {path.stem: path for path in sorted((folder / "audio").iterdir())}
        self.hours = sum(soundfile.info(path).duration for path in self.audio.values()) / 3600
        self.scores = dict(np.load(scores / "emissions.npz"))
        self.odd = list(self.texts)[1::2]


def boosting(speech, graph, strength, title, lists):
    """An error counts against a listed word if that was said, or was inserted."""
    decoder = graphkit.Decoder(graph, boost_strength=strength)
    prepared = {
        id(words): decoder.prepare(words) for words in {id(one): one for one in lists.values()}.values()
    }

    def decode(is_boosted=True):
        boosts = {key: prepared[id(lists[key])] if is_boosted else None for key in speech.texts}
        return {key: decoder.decode(speech.scores[key], boost=boost).text for key, boost in boosts.items()}

    errors = {}
    for key, text in decode().items():
        rare = set(speech.rare).intersection(speech.texts[key].split())
        found = graphkit.score([speech.texts[key]], [text], keywords=[*rare, *(lists[key] or ())])
        errors[key] = np.array([found.listed.errors, found.others.errors])
    time = least_seconds(decode, 5) / least_seconds(lambda: decode(False), 5)
    totals = (
        f"{sum(errors.values())} errors on rare and other words, {sum(map(errors.get, speech.odd))} held out"
    )
    say(title, f"strength {strength}", f"{totals}; {time:.2f} times the search with no list")


def handles(speech, graph):
    decoder, frame = graphkit.Decoder(graph), next(iter(speech.scores.values()))[:1]
    names = [" ".join(speech.long_list[at : at + 2]) for at in range(0, 4 * NAMES, 2)]
    users = [decoder.prepare(names[NAMES:])]
    tracemalloc.start()
    users.append(decoder.prepare(names[:NAMES]))
    megabytes = tracemalloc.get_traced_memory()[0] / 1e6
    tracemalloc.stop()
    seconds = least_seconds(lambda: [decoder.decode(frame, boost=user) for user in users * 50], 5) / 100
    say(f"{NAMES} names", f"{megabytes:.2f} MB; {1000 * seconds:.2f} ms for one frame, with a change of user")


def report_hits(speech, title, keywords, found):
    """`found` has the words that were spotted in each utterance. Their times are not judged."""
    counts = {}
    for key, text in speech.texts.items():
        said, spotted = Counter(word for word in text.split() if word in keywords), Counter(found[key])
        counts[key] = np.array([(said & spotted).total(), spotted.total(), said.total()])
    (right, given, said), held_out = sum(counts.values()), sum(map(counts.get, speech.odd))
    scores = f"F {2 * right / (given + said):.3f}, held out {2 * held_out[0] / held_out[1:].sum():.3f}"
    say(
        title,
        f"recall {right} of {said}; {(given - right) / speech.hours:.0f} false alarms an hour; {scores}",
    )


def spotting(speech, graph, title, keywords, scores):
    for threshold in THRESHOLDS:
        spotted = graphkit.spot(graph, scores, keywords=keywords, threshold=threshold)
        found = {key: [hit.word for hit in hits] for key, hits, _ in spotted}
        report_hits(speech, f"{title} at {threshold}", keywords, found)


def sphinx_spotting(speech, keywords):
    for threshold in SPHINX_THRESHOLDS:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "kws").write_text("".join(f"{word} /{threshold}/\n" for word in keywords))
            decoder = pocketsphinx.Decoder(kws=f"{folder}/kws", loglevel="FATAL")
        found = {}
        for key, path in speech.audio.items():
            decoder.start_utt()
            decoder.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
            decoder.end_utt()
            found[key] = [segment.word.strip() for segment in decoder.seg() or ()]
        report_hits(speech, f"PocketSphinx at {threshold:g}", keywords, found)


def main():
    work = workload.from_command_line(__doc__)
    logging.getLogger("graphkit").setLevel(logging.ERROR)
    speech = Speech(work.speech, scores_of(work, work.speech))
    graph = graphkit.build_tlg(tokens=MODEL, arpa=work.arpa, method="dynamic", open_vocabulary=True)
    boosting(speech, graph, 6, "no list", dict.fromkeys(speech.texts))
    for strength in (6, "auto"):
        boosting(speech, graph, strength, "lists of 100", speech.lists)
        boosting(speech, graph, strength, "list of 2,000", dict.fromkeys(speech.texts, speech.long_list))
    handles(speech, graph)
    spotting(speech, graph, "all words", speech.rare, speech.scores)
    dictionary = pocketsphinx.Decoder(lm=None, loglevel="FATAL")
    known = [word for word in speech.rare if dictionary.lookup_word(word)]
    spotting(speech, graph, f"{len(known)} words", known, speech.scores)
    sphinx_spotting(speech, known)


if __name__ == "__main__":
    main()
