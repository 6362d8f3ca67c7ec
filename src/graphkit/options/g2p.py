"""The options of learning and of guessing pronunciations."""

import math
import os

from graphkit.options.building import LexiconOptions
from graphkit.options.declare import Options, Range, like, option

_WHOLE = "{flag} is {value!r}. Give a whole number from {least:g} to {most:g}."


class MakeG2pOptions(Options):
    lexicon_format: str | None = like(LexiconOptions, "lexicon_format")
    order: int = option(
        default=6,
        metavar="N",
        rule=Range(1, 16, _WHOLE, whole=True),
        help="The most letters in an n-gram.",
    )
    ngrams: int = option(
        default=500_000,
        metavar="N",
        rule=Range(1, math.inf, "{flag} is {value!r}. Give a whole number above 0.", whole=True),
        help="Prune the model to this many n-grams, of about 35 bytes each.",
    )
    out: str | os.PathLike[str] | None = option(
        default=None, metavar="FILE", help="Write the model here, as an FST; - is standard output."
    )


class G2pOptions(Options):
    nbest: int = option(
        default=1,
        metavar="N",
        rule=Range(1, 100, _WHOLE, whole=True),
        help="Give up to this many different pronunciations of each word, best first.",
    )
