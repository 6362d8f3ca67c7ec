"""A set of scores, which is a folder, and the word errors made on it.

emissions.npz   each utterance's log-probabilities, [frames, columns]
text            lines of an utterance's id and its words
tokens.txt      lines of a token and its column; or dict.txt, PaddleOCR's list of characters
info.json       `columns`; with tokens.txt also `blank`, a column, and `separator`, a token
lexicon.txt     only if the tokens are phones
"""

import json
from functools import cached_property

import kaldialign
import numpy as np

MOST_NARROW_COLUMNS = 500  # Kaldi's T has an arc for each pair of columns.


def rows_of(path):
    return [line.split() for line in path.read_text(encoding="utf-8").splitlines()]


def errors(reference, text):
    return kaldialign.edit_distance(reference.split(), text.split())["total"]


def wer(references, texts):
    """In percent, over the utterances of `texts`."""
    wrong = sum(errors(references[key], text) for key, text in texts.items())
    return 100 * wrong / sum(len(references[key].split()) for key in texts)


class ScoreSet:
    def __init__(self, folder):
        self.folder, self.name = folder, folder.name
        self.emissions, self.text = folder / "emissions.npz", folder / "text"
        self.info = json.loads((folder / "info.json").read_text(encoding="utf-8"))
        self.references = {key: " ".join(words) for key, *words in rows_of(self.text)}
        self.halves = {"even": list(self.references)[::2], "odd": list(self.references)[1::2]}
        self.has_columns = (folder / "tokens.txt").exists()
        self.tokens = folder / ("tokens.txt" if self.has_columns else "dict.txt")
        self.lexicon = folder / "lexicon.txt"
        self.in_phones = self.lexicon.exists()
        self.is_narrow = self.has_columns and self.info["columns"] <= MOST_NARROW_COLUMNS
        self.has_capitals = any(text != text.lower() for text in self.references.values())

    @cached_property
    def scores(self):
        return dict(np.load(self.emissions))

    @cached_property
    def symbols(self):
        """The tokens, by column."""
        return [token for token, _ in sorted(rows_of(self.tokens), key=lambda row: int(row[1]))]

    def describe(self):
        words = sum(len(text.split()) for text in self.references.values())
        frames = sum(map(len, np.load(self.emissions).values()))
        counts = {"utterances": len(self.references), "words": words, "frames": frames}
        counts["columns"] = self.info["columns"]
        return ", ".join(f"{count:,} {name}" for name, count in counts.items())

    def texts_by(self, decoder, keys=None):
        """What a graphkit decoder makes of these utterances, or of all."""
        return {key: decoder.decode(self.scores[key]).text for key in keys or self.scores}

    def wer(self, texts):
        return wer(self.references, texts)
