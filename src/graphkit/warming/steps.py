"""Examples that reach every kernel outside the frame loop. `tests/test_warm_up.py` finds any that is left."""

import numpy as np

from graphkit.alignment.anchors import common_runs
from graphkit.decode.decoder import Decoder
from graphkit.decode.search.back_pointers import BACK_POINTER, reachable
from graphkit.decode.search.nbest import SPAN
from graphkit.formats.lm.kenlm.pairs import Halves, PairSearch
from graphkit.fst.compose import compose
from graphkit.fst.epsilons import without_epsilons
from graphkit.fst.flat import linear
from graphkit.fst.hash_table import hash_table, table_with_room
from graphkit.fst.inspect import WORTH_COMPILING, connectivity
from graphkit.fst.stored import StoredFst
from graphkit.warming.searches import LETTERS, small_hclg, small_tlg

_BIGRAM = """\\data\\
ngram 1=3
ngram 2=1

\\1-grams:
-1 <s> -1
-1 </s>
-1 ab -1

\\2-grams:
-1 ab ab

\\end\\
"""


def build_graphs() -> None:
    small_tlg(text=None, arpa=_BIGRAM)
    small_tlg(method="dynamic")
    small_tlg(tokens=["<blk>", "▁", "▁a", "a", "b", "ab", "c"])
    small_hclg()
    table_with_room(hash_table(), 100)


def change_fsts() -> None:
    without_epsilons(compose(linear([1]), linear([1])), "", "")
    large = StoredFst.of(linear(np.ones(WORTH_COMPILING, int)))
    connectivity(large, large.arcs["ilabel"] > 0)


def read_kenlm_tables() -> None:
    halves = Halves(row=np.zeros(1, int), group=np.zeros(1, int), term=np.zeros(1, np.uint64))
    PairSearch(halves, halves, halves.term)


def trace_paths() -> None:
    """All that surrounds a search: preparing the scores, and reading and reclaiming the paths."""
    graph = small_tlg(tokens=[*LETTERS, "A", "."], as_written=True)
    for dtype in (np.float32, np.float16):
        stream = Decoder(graph).stream()
        stream.feed(np.eye(graph.columns, dtype=dtype))
        stream.partial()
        stream.finish()
    Decoder(small_tlg(), level="text").decode(np.eye(len(LETTERS)))
    for link in (BACK_POINTER, SPAN):
        reachable(np.zeros(1, link), [np.zeros(1, np.int32)])
    common_runs([1], [1], 1)
