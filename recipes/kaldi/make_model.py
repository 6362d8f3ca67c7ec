"""Write a small made-up Kaldi model folder, with features drawn from its own Gaussians.

usage: make_model.py OUT_DIR
"""

import itertools
import sys
from pathlib import Path

import numpy as np

import graphkit

LEXICON = {
    "call": "k aa l",
    "lock": "l aa k",
    "unlock": "ah n l aa k",
    "the": "dh ah",
    "a": "ah",
    "car": "k aa r",
    "door": "d aa r",
    "ann": "ae n",
    "anna": "ae n ah",
    "dan": "d ae n",
    "and": "ae n d",
    "dark": "d aa r k",
}
SENTENCES = ["call ann", "call anna", "call dan and anna", "lock the car", "unlock a door", "lock the door"]
UTTERANCES = {"u1": "call anna and dan", "u2": "unlock the car", "u3": "lock a door and call ann"}
PHONES = ["<eps>", "sil", *sorted({phone for spelling in LEXICON.values() for phone in spelling.split()})]
VOWELS = " ".join(str(PHONES.index(phone)) for phone in ("aa", "ae", "ah"))
FEATURES = 6


def tree_text():
    """Triphones: a phone's first state depends on whether a vowel precedes, and its last on what follows."""
    pdfs = itertools.count()

    def state(neighbour):
        if neighbour is None:
            return f"CE {next(pdfs)}"
        return f"SE {neighbour} [ {VOWELS} ] {{ CE {next(pdfs)} CE {next(pdfs)} }}"

    asks = [(None, None, None) if phone == "sil" else (0, None, 2) for phone in PHONES[1:]]
    tables = [f"TE -1 3 ( {' '.join(map(state, neighbours))} )\n" for neighbours in asks]
    return (
        f"ContextDependency 3 1 ToPdf TE 1 {len(PHONES)} ( NULL\n{''.join(tables)})\nEndContextDependency\n"
    )


def matrix(rows):
    return "[\n" + "\n".join(" ".join(f"{value:.3f}" for value in row) for row in rows) + " ]\n"


def main(out):
    out.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    (out / "phones.txt").write_text("".join(f"{phone} {n}\n" for n, phone in enumerate(PHONES)))
    (out / "lexicon.txt").write_text("".join(f"{word} {phones}\n" for word, phones in LEXICON.items()))
    (out / "lm.txt").write_text("\n".join(SENTENCES) + "\n")
    (out / "text").write_text("".join(f"{id} {text}\n" for id, text in UTTERANCES.items()))
    (out / "tree").write_text(tree_text())
    tree = graphkit.Tree.read(out / "tree")
    model = graphkit.TransitionModel.from_topology(graphkit.Topology.bakis(range(1, len(PHONES))), tree)
    model.write(out / "final.mdl", binary=False)
    means = random.normal(0, 3, (tree.num_pdfs, FEATURES))
    with open(out / "final.mdl", "a") as file:
        file.write(f"<DIMENSION> {FEATURES} <NUMPDFS> {tree.num_pdfs}\n")
        for mean in means:
            file.write(f"<DiagGMM> <WEIGHTS> [ 1 ] <MEANS_INVVARS> {matrix([mean])}")
            file.write(f"<INV_VARS> {matrix([np.ones(FEATURES)])}</DiagGMM>\n")
    with open(out / "feats.ark", "w") as file:
        for id, text in UTTERANCES.items():
            spoken = " ".join(["<eps> sil", *map(LEXICON.get, text.split()), "sil <eps>"]).split()
            phones = [PHONES.index(phone) for phone in spoken]
            pdfs = [tree.pdf(phones[at : at + 3], s) for at in range(len(phones) - 2) for s in range(3)]
            frames = means[np.repeat(pdfs, random.integers(2, 5, len(pdfs)))]
            file.write(f"{id} {matrix(frames + random.normal(size=frames.shape))}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
