"""Fuzzing targets for the readers of Kaldi's and Sphinx's files."""

import tempfile
from pathlib import Path

import numpy as np

import hmm_support
from graphkit import Topology, TransitionModel, Tree, build_hclg
from graphkit.builders.hmm.sphinx import sphinx_system
from graphkit.formats.kaldi import lang as kaldi_lang, model as kaldi_model, tree as kaldi_tree
from graphkit.formats.sphinx import model as sphinx_model
from graphkit.formats.sphinx.trie import MAGIC, read_trie
from graphkit.models.kaldi_gmm import KaldiGmm

SYSTEMS = [hmm_support.random_system(np.random.default_rng(n), 3, 1, separate_loops=n > 0) for n in (0, 1)]
GMM = (
    "<DiagGMM> <GCONSTS> [ 0 0 ] <WEIGHTS> [ 0.5 0.5 ] <MEANS_INVVARS> [\n1 2\n3 4 ] "
    "<INV_VARS> [\n1 1\n2 2 ] </DiagGMM>\n"
)


def written(*parts, forms=(False, True)):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file")
        return [part.write(path, binary=binary) or path.read_bytes() for part in parts for binary in forms]


def build(**parts):
    build_hclg(**SYSTEMS[0].keywords() | parts, lexicon="ab a b\nc c\n", grammar="ab c\n")


def read_tree(path):
    list(kaldi_tree.tree_dot(tree := Tree.read(path), SYSTEMS[0].phones))
    tree.pdf_info(SYSTEMS[0].topology)
    build(tree=tree)


def read_model(path):
    (model := TransitionModel.read(path)).transition(1)
    build(model=model, tree=SYSTEMS[not model.topology.is_hmm].tree)


def read_gmms(path):
    model = KaldiGmm(kaldi_model.read_gmms(path))
    model.next_frame(np.ones((1, model.feature_size)))
    model.state_costs(np.arange(1))


def gmm_seeds():
    text, binary = written(TransitionModel.from_topology(Topology.bakis([1], 1)))
    one, numbers = b"\4\1\0\0\0", b"\4\1\0\0\0" + np.float32(1).tobytes()
    fields = b"<WEIGHTS> FV %b<MEANS_INVVARS> FM %b<INV_VARS> FM %b" % (numbers, one + numbers, one + numbers)
    return [
        text + f"<DIMENSION> 2 <NUMPDFS> 1 {GMM}".encode(),
        binary + b"<DIMENSION> %b<NUMPDFS> %b<DiagGMM> %b</DiagGMM> " % (one, one, fields),
    ]


def read_mdef(path):
    mdef = sphinx_model.read_mdef(path)
    states = mdef.senones.shape[1]
    matrices = np.broadcast_to(
        np.eye(states, states + 1, 1), (int(mdef.matrix.max()) + 1, states, states + 1)
    )
    sphinx_system(sphinx_model.SphinxModel(mdef, matrices, {}))


def trie_bins(data):
    """Where a trie's tables of weights start, and their size. They would take nearly every mutation."""
    order = min(data[len(MAGIC)], 4) if len(data) > len(MAGIC) else 0
    return len(MAGIC) + 1 + 4 * order + 4 * (order > 1), max(2 * order - 3, 0) << 18


def read_short_trie(path):
    """The input has only the first weight of those tables, which is repeated to fill them."""
    at, size = trie_bins(data := path.read_bytes())
    read_trie(data[:at] + data[at : at + 4] * (size // 4) + data[at + min(size, 4) :], path.name)


def trie_seeds():
    with tempfile.TemporaryDirectory() as folder:
        for order in (1, 2, 3):
            data = hmm_support.sphinx_trie(Path(folder), hmm_support.full_arpa(order)[0]).read_bytes()
            at, size = trie_bins(data)
            yield data[: at + min(size, 4)] + data[at + size :]


TARGETS = {
    "kaldi-topology": (
        lambda path: TransitionModel.from_topology(Topology.read(path)),
        lambda: written(*(system.topology for system in SYSTEMS)),
    ),
    "kaldi-tree": (read_tree, lambda: written(SYSTEMS[0].tree)),
    "kaldi-model": (read_model, lambda: written(*(system.model for system in SYSTEMS))),
    "kaldi-gmm": (read_gmms, gmm_seeds),
    "kaldi-align-lexicon": (
        lambda path: kaldi_lang.read_align_lexicon(path, 3),
        lambda: [b"0 0 1\n2 2 3 4\n"],
    ),
    "sphinx-mdef": (
        read_mdef,
        lambda: [hmm_support.sphinx_mdef_text().encode(), hmm_support.sphinx_mdef_binary()],
    ),
    "sphinx-matrices": (sphinx_model.read_transition_matrices, lambda: [hmm_support.sphinx_matrices()]),
    "sphinx-noises": (
        lambda path: sphinx_model.read_noises(path, ["SIL", "N"]),
        lambda: [b"<s> SIL\n[N] N N\n"],
    ),
    "sphinx-trie": (read_short_trie, lambda: list(trie_seeds())),
}
