"""Tiny examples that between them reach every kernel. `tests/test_warm_up.py` finds any that is left."""

import io
from typing import Any

import numpy as np

from graphkit.alignment.anchors import common_runs
from graphkit.api.building import build_hclg, build_tlg
from graphkit.api.g2p import g2p, make_g2p
from graphkit.api.kaldi import Topology, TransitionModel, Tree
from graphkit.formats.lm.arpa_writer import write_arpa
from graphkit.formats.lm.kenlm.pairs import Halves, PairSearch
from graphkit.formats.lm.reader import read_lm
from graphkit.fst.compose import compose
from graphkit.fst.epsilons import without_epsilons
from graphkit.fst.flat import linear
from graphkit.fst.hash_table import hash_table, table_with_room
from graphkit.fst.inspect import WORTH_COMPILING, connectivity
from graphkit.fst.stored import StoredFst
from graphkit.graph.graph import Graph
from graphkit.lexicon.g2p.search import is_searchable

_TEXT = ["ab ba", "ba cab ab"]
_UNIGRAMS = "\\1-grams:\n-1 <s> -1\n-1 </s>\n-1 ab -1\n"
_BIGRAM = f"\\data\\\nngram 1=3\nngram 2=1\n\n{_UNIGRAMS}\n\\2-grams:\n-1 ab ab\n\n\\end\\\n"


def small_tlg(**options: Any) -> Graph:
    return build_tlg(**{"tokens": ["<blk>", "|", "a", "b", "c", "A"], "text": _TEXT, **options})


def small_hclg(**options: Any) -> Graph:
    phones, lexicon = ["<eps>", "sil", "a", "b", "c"], "ab a b\nba b a\ncab c a b\n"
    topology = Topology.bakis(range(1, len(phones)), 1)
    model, tree = TransitionModel.from_topology(topology), Tree.monophone(topology)
    return build_hclg(model=model, tree=tree, phones=phones, lexicon=lexicon, **{"text": _TEXT, **options})


def build_tlgs() -> None:
    small_tlg(tokens=["<blk>", "▁", "▁a", "a", "b", "ab", "c"])
    table_with_room(hash_table(), 100)


def change_fsts() -> None:
    """As aligning, checking and exporting do, and OpenFst's commands."""
    without_epsilons(compose(linear([1]), linear([1])), "", "")
    large = StoredFst.of(linear(np.ones(WORTH_COMPILING, int)))
    connectivity(large, large.arcs["ilabel"] > 0)
    common_runs([1], [1], 1)


def guess_pronunciations() -> None:
    model = make_g2p({"ab": "a b", "ba": "b a"}, ngrams=8)
    is_searchable(model.fst, 2, 2)
    g2p(model, ["aba"])


def read_language_models() -> None:
    small_tlg(text=None, arpa=_BIGRAM, method="dynamic")
    write_arpa(read_lm(_BIGRAM), io.BytesIO())
    halves = Halves(row=np.zeros(1, int), group=np.zeros(1, int), term=np.zeros(1, np.uint64))
    PairSearch(halves, halves, halves.term)
