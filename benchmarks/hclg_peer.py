"""The steps of Kaldi's prepare_lang.sh, arpa2fst and mkgraph.sh, with kaldilm, kaldifst and kaldi-hmm-gmm.

usage: hclg_peer.py MODEL_DIR LEXICON ARPA OUT_DIR [SELF_LOOP_SCALE]

MODEL_DIR has a text `topo`, a binary `tree` and `phones.txt`. Run it as its own process: kaldi-hmm-gmm
does not load beside pynini. Those packages lack fstpushspecial, fstrmsymbols and fstrmepslocal, so
these steps cost the peer nothing, and its graph keeps its disambiguation symbols.
"""

import math
import sys
from pathlib import Path

import kaldi_hmm_gmm
import kaldifst

from kaldi_steps import composed, disambiguated, homophones, make_g, optimized, rows_of, write_words


def make_l(entries, phones, words, backoff):
    """L with optional silence at probability 0.5, and its last disambiguation label."""
    spellings = [tuple(phones[phone] for phone in spelling) for _, *spelling in entries]
    prefixes = {spelling[:end] for spelling in spellings for end in range(1, len(spelling))}
    spellings, last_symbol = disambiguated(spellings, homophones(spellings) | prefixes, backoff)
    half = math.log(2)
    lines = [
        f"0 1 0 0 {half}",
        f"0 2 0 0 {half}",
        f"2 1 {phones['sil']} 0",
        f"1 1 {backoff} {words['#0']}",
        "1",
    ]
    fresh = 3
    for (word, *_), labels in zip(entries, spellings, strict=True):
        state, output = 1, words[word]
        for label in labels[:-1]:
            lines.append(f"{state} {fresh} {label} {output}")
            state, output, fresh = fresh, 0, fresh + 1
        lines += [f"{state} {target} {labels[-1]} {output} {half}" for target in (1, 2)]
    return kaldifst.compile("\n".join(lines)), last_symbol


def main(model, lexicon, arpa, out, self_loop_scale="0.1"):
    model, out = Path(model), Path(out)
    topology = kaldi_hmm_gmm.HmmTopology()
    topology.read((model / "topo").read_text())
    tree = kaldi_hmm_gmm.ContextDependency.__new__(kaldi_hmm_gmm.ContextDependency)
    tree.__setstate__((memoryview((model / "tree").read_bytes()[2:]).cast("b").tolist(),))
    transitions = kaldi_hmm_gmm.TransitionModel(tree, topology)
    phones = {phone: int(number) for phone, number in rows_of(model / "phones.txt")}
    entries = rows_of(lexicon)
    out.mkdir(parents=True, exist_ok=True)
    words = write_words(entries, out)

    backoff = max(topology.phones) + 1
    l_disambig, last_symbol = make_l(entries, phones, words, backoff)
    l_disambig.write(str(out / "L_disambig.fst"))
    lg = optimized(composed(l_disambig, make_g(arpa, out)), use_log=True)
    disambig = list(range(backoff, last_symbol + 1))
    clg, windows = kaldifst.compose_context(disambig, tree.context_width, tree.central_position, lg)
    del lg
    config = kaldi_hmm_gmm.HTransducerConfig(transition_scale=1.0)
    h, disambig = kaldi_hmm_gmm.get_h_transducer(windows, tree, transitions, config)
    hclg = optimized(composed(h, clg), use_log=True)
    hclg = kaldi_hmm_gmm.add_self_loops(float(self_loop_scale), disambig, True, transitions, hclg)
    hclg.write(str(out / "HCLG.fst"))


if __name__ == "__main__":
    main(*sys.argv[1:])
