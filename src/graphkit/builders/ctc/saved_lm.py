"""The language model in a pyctcdecode folder, with that decoder's rule for words that it does not know.

pyctcdecode adds an offset to such a word's log-probability, and never tries a token that is very unlikely.
The offset alone would force each misspelling into known words, which makes half as many errors again.
"""

import dataclasses
import math

import numpy as np

from graphkit.builders.inputs import read_language
from graphkit.builders.language import Language
from graphkit.formats.lm.folder import SavedLm
from graphkit.graph.graph import CTC_DEFAULTS
from graphkit.lm.ngram import ABSENT_UNKNOWN_LOGPROB, BEGIN, END, UNKNOWN, NgramModel
from graphkit.options.building import TlgOptions
from graphkit.runtime.report import log

LEAST_TOKEN_LOGPROB = -5.0  # pyctcdecode's token_min_logp
_USUAL_OFFSET = -10.0  # The default --unknown-cost stands for this, and leaves boosting every token.
_WIDEST_BEAM = 500.0


def read_saved_lm(saved: SavedLm, options: TlgOptions) -> Language:
    log.info("\n".join(saved.notes))
    language = read_language(dataclasses.replace(options, arpa=saved.path))
    language, model = dataclasses.replace(language, settings=saved.settings), language.source
    assert isinstance(model, NgramModel)
    offset = _USUAL_OFFSET if saved.unknown_offset is None else saved.unknown_offset
    listed = set(saved.listed).intersection(model.words) or model.words
    unlisted = set(model.words).difference(listed, [BEGIN, END, UNKNOWN], language.added, language.slots)
    if not unlisted and (offset == _USUAL_OFFSET or not options.open_vocabulary):
        return language

    log.info(f"As in pyctcdecode, a word outside the model or its unigrams.txt gets an offset of {offset:g}.")
    if UNKNOWN not in model.words:
        model = model.with_unigrams([UNKNOWN], np.array([ABSENT_UNKNOWN_LOGPROB]))
    model = model.with_offsets(np.array([offset * (w in unlisted or w == UNKNOWN) for w in model.words]))
    settings = dict(saved.settings)
    if options.open_vocabulary:  # An unknown word pays as it starts, and must stay in the beam.
        cost = -math.log(10) * float(model.orders[0].logprob[model.words.index(UNKNOWN)])
        weighted = settings.get("lm_weight", CTC_DEFAULTS.lm_weight) * max(cost, 0)
        settings["beam"] = round(min(2 * CTC_DEFAULTS.beam + weighted, _WIDEST_BEAM))
    return dataclasses.replace(
        language, source=model, own_words=model.words, settings=settings, is_scored_as_saved=True
    )
