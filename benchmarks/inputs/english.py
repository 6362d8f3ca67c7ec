"""The English trigram and dictionary of the pocketsphinx wheel, as ARPA files and lexicons."""

import re

import numpy as np

from graphkit.formats.lm.arpa_writer import write_arpa
from graphkit.formats.lm.reader import read_lm
from graphkit.lm.ngram import NgramModel
from inputs import package_folder, write_lines

FOLDER = package_folder("pocketsphinx") / "model" / "en-us"
TRIGRAM, DICTIONARY, ACOUSTIC_MODEL = FOLDER / "en-us.lm.bin", FOLDER / "cmudict-en-us.dict", FOLDER / "en-us"
CMU = "AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW V W Y Z ZH"


def write_lm(out, order):
    model = read_lm(TRIGRAM)
    with open(out, "wb") as file:
        write_arpa(NgramModel(model.words, model.orders[:order]), file)


def ranked_words():
    """The trigram's words that have only letters and apostrophes, the likeliest first."""
    model = read_lm(TRIGRAM)
    words = (model.words[word] for word in np.argsort(-model.orders[0].logprob, kind="stable"))
    return [word for word in words if re.fullmatch("[a-z']+", word)]


def write_letter_lexicon(out):
    write_lines(out, (" ".join([word, *word]) for word in sorted(ranked_words())))


def pronunciations(words, phones):
    """The dictionary's entries for these words, as tuples of a word and its phones.

    `phones` has a name for each of `CMU`, in that order.
    """
    words, name_of = set(words), dict(zip(CMU.split(), phones, strict=True))
    rows = map(str.split, DICTIONARY.read_text(encoding="utf-8").splitlines())
    entries = ((word.partition("(")[0], *map(name_of.get, rest)) for word, *rest in rows)
    return [entry for entry in entries if entry[0] in words]
