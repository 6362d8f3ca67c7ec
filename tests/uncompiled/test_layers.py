"""Any layer can stand on any LG."""

import dataclasses

import numpy as np

from graphkit import Decoder, build_tlg
from graphkit.decode.model_hmms import _linear_hmms
from reference import LETTERS, unigram_arpa


def test_hmms_are_crossed_inside_a_slot_and_a_new_word_of_a_dynamic_graph():
    tlg = build_tlg(
        tokens=LETTERS, arpa=unigram_arpa(["call", "now", "$NAME"]), slots={"NAME": ["bo"]}, method="dynamic"
    )
    hmms, labels = _linear_hmms(
        [[2 * token, 2 * token + 1] for token in range(len(LETTERS))], self_loops=True
    )
    facts = dataclasses.replace(tlg.facts, blank=0, blank_loops=False)
    graph = dataclasses.replace(tlg, hmms=hmms, labels=labels, columns=2 * len(LETTERS), facts=facts)
    states = [2 * LETTERS.index(letter) + state for letter in "call|bo|zed|now" for state in (0, 0, 1)]
    best = Decoder(graph, level="text").decode(40 * np.eye(graph.columns)[states], boost=["zed"])
    assert best.text == "call bo zed now"
    assert best.acoustic_cost < 1e-3
