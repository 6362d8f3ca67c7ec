"""An unknown word has an arc for each token, and the search passes over most of them unread."""

import numpy as np
import pytest

from graphkit import Decoder, build_tlg
from reference import LETTERS, unigram_arpa

OTHERS = [chr(0x4E00 + number) for number in range(4200)]
TOKENS = [*LETTERS, *OTHERS]


@pytest.fixture(scope="module")
def decoder():
    return Decoder(build_tlg(tokens=TOKENS, arpa=unigram_arpa(["a", "pear"]), open_vocabulary=True))


def test_a_token_is_found_in_whichever_column_it_is(decoder):
    for number in range(520):  # two stretches of arcs from either end
        said = ["a", "|", OTHERS[number], OTHERS[-1 - number], "|", "a"]
        scores = np.full((len(said), len(TOKENS)), -30, np.float32)
        scores[np.arange(len(said)), [TOKENS.index(token) for token in said]] = 0
        best = decoder.decode(scores)
        assert (best.text, round(best.acoustic_cost, 3)) == ("".join(said).replace("|", " "), 0)
