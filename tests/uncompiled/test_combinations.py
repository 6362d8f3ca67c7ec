"""The search's features in every combination, on seeded inputs, against brute force.

The suite takes a sample of the combinations. ROUNDS=N takes each of them N times.
"""

import copy
import dataclasses
import itertools
import math
import os
import random
from typing import NamedTuple

import numpy as np
import pytest

from brute_force import BLANK, SLOT, UNKNOWN, Setup, costs_of_texts
from graphkit import Decoder, build_tlg
from reference import arpa_text, random_ngrams

SAMPLE = 40
ROUNDS = int(os.environ.get("ROUNDS", "0"))
OUT_OF_REACH = -1e4  # the score of a token that brute force does not try
CLEAR_LEAD = 200.0  # more than any bonuses add up to
BEAM = 1000  # It keeps every other path.

# How the tokens part words, and each token's text.
TOKENS = {
    "letters": ("separator", {"a": "a", "b": "b", "|": " "}),
    "no separator": ("optional", {"a": "a", "b": "b"}),
    "no spaces": ("optional", {"天": "天", "地": "地", "|": " "}),
    "marked starts": ("starts", {"▁": " ", "▁a": " a", "▁ba": " ba", "a": "a", "b": "b", "ab": "ab"}),
    "marked ends": ("ends", {"a</w>": "a ", "b</w>": "b ", "ab</w>": "ab ", "a": "a", "b": "b", "ba": "ba"}),
}


class Combination(NamedTuple):
    tokens: str
    of_tokens: bool  # the language model's words are the tokens
    topology: str
    method: str
    backoff: str
    boost: str
    has_slot: bool
    is_open: bool
    nbest: int

    def can_be_built(self):
        if self.of_tokens and (self.has_slot or TOKENS[self.tokens][0] == "optional"):
            return False
        if self.method == "pynini":
            return not self.is_open and not (self.has_slot and self.backoff == "phi")
        return self.method == "direct" or self.backoff == "phi"


def combinations():
    either = False, True
    every = itertools.product(
        TOKENS,
        either,
        ["full", "compact", "minimal"],
        ["direct", "dynamic", "pynini"],
        ["epsilon", "phi"],
        ["none", "for", "for and against"],
        either,
        either,
        [1, 8],
    )
    possible = list(filter(Combination.can_be_built, map(Combination._make, every)))
    random.Random(0).shuffle(possible)
    return possible * ROUNDS if ROUNDS else possible[:SAMPLE]


def draw_setup(rng, drawn):
    style, texts = TOKENS[drawn.tokens]
    letters = [text for text in texts.values() if len(text) == 1 and text != " "]

    def word():
        return "".join(rng.choices(letters, k=rng.randint(1, 3)))

    def phrase(choose):
        return " ".join(choose() for _ in range(rng.choice([1, 1, 2])))

    words = list(texts) if drawn.of_tokens else sorted({letters[0], *(word() for _ in range(3))})
    calls = [SLOT] * drawn.has_slot + [UNKNOWN] * drawn.is_open
    if drawn.tokens == "no spaces":  # Most of the model's words must show the script.
        words = sorted({*words, *letters})
    grams = random_ngrams(rng, words + calls, rng.randint(1, 3))
    slot = {phrase(word): rng.randint(1, 3) for _ in range(3 * drawn.has_slot)}

    takes_new_words = drawn.method == "dynamic" or (drawn.method, drawn.backoff) == ("direct", "epsilon")
    known = words + " ".join(slot).split()
    listed = word if takes_new_words or drawn.of_tokens else lambda: rng.choice(known)
    bonuses = {phrase(listed): rng.uniform(0.5, 4) for _ in range(3 * (drawn.boost != "none"))}
    bonuses |= {phrase(word): rng.uniform(-4, -0.5) for _ in range(2 * (drawn.boost == "for and against"))}
    return Setup(
        texts=texts,
        style="optional" if drawn.of_tokens and style == "separator" else style,
        of_tokens=drawn.of_tokens,
        grams={gram: weights for gram, weights in grams.items() if len(gram) == 1 or gram[:-1] in grams},
        is_exact=drawn.backoff == "phi",
        topology=drawn.topology,
        slot=slot,
        unknown_cost=rng.uniform(0, 2) if drawn.is_open else None,
        bonuses=bonuses,
        lm_weight=rng.choice([0.2, 0.5, 1]),
        word_penalty=rng.uniform(-1, 1),
    )


def draw_frames(rng, tokens):
    """Each has the cost of a few tokens. The last frame's come up often, so that some are held."""
    frames = [{}]
    for _ in range(rng.randint(3, 6)):
        chosen = sorted({*rng.sample(tokens, 2), rng.choice([BLANK, *frames[-1]])})
        shares = [rng.uniform(0.05, 1) for _ in chosen]
        frames.append(
            {token: math.log(sum(shares) / share) for token, share in zip(chosen, shares, strict=True)}
        )
    return frames[1:]


def draw_problem(rng, drawn, *, is_clear=False):
    """The setup, its graph, some scores, and the cost of each text.

    In clear scores one token leads each frame by far, and those tokens make a text with no list.
    The bonuses are then larger than the beam.
    """
    setup = draw_setup(rng, drawn)
    tokens = rng.sample([BLANK, *setup.texts], len(setup.texts) + 1)
    frames, unlisted = [], dataclasses.replace(setup, bonuses={})
    while not (frames and costs_of_texts(unlisted if is_clear else setup, frames)):
        frames = draw_frames(rng, tokens)
        leaders = [{min(frame, key=frame.get): 0.0} for frame in frames]
        frames, rivals = (leaders, frames) if is_clear else (frames, [])
    if is_clear:
        frames = [dict.fromkeys(some, CLEAR_LEAD) | one for one, some in zip(frames, rivals, strict=True)]
        setup = dataclasses.replace(setup, bonuses={text: 4 * bonus for text, bonus in setup.bonuses.items()})
    costs = costs_of_texts(setup, frames)
    scores = np.array([[-frame.get(token, -OUT_OF_REACH) for token in tokens] for frame in frames])
    graph = build_tlg(
        tokens=tokens,
        arpa=arpa_text(setup.grams),
        topology=drawn.topology,
        method=drawn.method,
        backoff=drawn.backoff,
        slots={SLOT: setup.slot} if drawn.has_slot else None,
        **({"open_vocabulary": True, "unknown_cost": setup.unknown_cost} if drawn.is_open else {}),
    )
    return setup, graph, scores, costs


@pytest.mark.parametrize(("seed", "drawn"), list(enumerate(combinations())), ids=str)
def test_a_pruned_search_of_clear_scores_finds_what_brute_force_finds(seed, drawn):
    setup, graph, scores, costs = draw_problem(random.Random(seed), drawn, is_clear=True)
    settings = {"lm_weight": setup.lm_weight, "word_penalty": setup.word_penalty, "boost_strength": 1}
    best = Decoder(graph, **settings).nbest(scores, drawn.nbest, boost=setup.bonuses or None)[0]
    assert best.cost == pytest.approx(min(costs.values()), abs=2e-3)


@pytest.mark.parametrize(("seed", "drawn"), list(enumerate(combinations())), ids=str)
def test_the_search_finds_what_brute_force_finds(seed, drawn):
    rng = random.Random(seed)
    setup, graph, scores, costs = draw_problem(rng, drawn)
    settings = {"lm_weight": setup.lm_weight, "word_penalty": setup.word_penalty, "boost_strength": 1}
    stream = Decoder(graph, beam=BEAM, **settings).stream(drawn.nbest, setup.bonuses or None)
    cut = rng.randrange(len(scores))
    stream.feed(scores[:cut])
    partial, stream = stream.partial(), copy.copy(stream)
    stream.feed(scores[cut:])
    found = [one for one in stream.finish_nbest() if one.cost < BEAM]

    expected = sorted(costs.values())[: drawn.nbest]
    if drawn.of_tokens:  # Paths that differ only in spaces may crowd out the last ones.
        expected = expected[: max(len(found), 1)]
    assert [one.cost for one in found] == pytest.approx(expected, abs=2e-3)
    assert [costs.get(one.text) for one in found] == pytest.approx(expected, abs=2e-3)
    assert found[0].text.split()[: partial.stable] == partial.words[: partial.stable]
    for one in found:
        assert [word.word for word in one.words] == one.text.split()
        assert all(word.start < word.end for word in one.words)
        assert all(first.end <= second.start for first, second in itertools.pairwise(one.words))
