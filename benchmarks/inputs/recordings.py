"""Recordings with lists of their rare words. The benchmark's own are SYNTHETIC: eSpeak NG reads them.

audio/          a file for each utterance, at 16 kHz
text            lines of an utterance's id and its words
lists.tsv       an id, its words, and as JSON its rare words and its list, which has those among others
list-2000.txt   the rare words of all utterances, among others
"""

import json
import random

import soundfile

from inputs import english, sentences, speech, write_lines

COMMON_WORDS, LISTED_WORDS, LONG_LIST = 5000, 100, 2000


def write(folder):
    (folder / "audio").mkdir(parents=True, exist_ok=True)
    lines = sentences.sample(speech.UTTERANCES, *speech.WORDS)
    ranked, rng = english.ranked_words(), random.Random(0)
    common, others = set(ranked[:COMMON_WORDS]), [word for word in ranked[COMMON_WORDS:] if word.isalpha()]
    texts = {f"utterance-{number:03}": sentences.plain(line) for number, line in enumerate(lines)}
    for id, samples in zip(texts, speech.speak(lines), strict=True):
        soundfile.write(folder / "audio" / f"{id}.flac", samples.clip(-1, 1), speech.RATE)
    rare = {id: sorted(set(text.split()) - common) for id, text in texts.items()}

    def among_others(words, size):
        return sorted({*words, *rng.sample(others, size - len(words))})

    rows = (
        [id, texts[id], *map(json.dumps, (own, among_others(own, LISTED_WORDS)))] for id, own in rare.items()
    )
    write_lines(folder / "text", map(" ".join, texts.items()))
    write_lines(folder / "lists.tsv", map("\t".join, rows))
    write_lines(folder / "list-2000.txt", among_others(set().union(*rare.values()), LONG_LIST))
