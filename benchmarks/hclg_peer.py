"""The steps of Kaldi's prepare_lang.sh, arpa2fst and mkgraph.sh, with kaldilm, kaldifst and kaldi-hmm-gmm.

usage: hclg_peer.py MODEL_DIR LEXICON ARPA OUT_DIR [SELF_LOOP_SCALE]

MODEL_DIR has a text `topo`, a binary `tree` and `phones.txt`. Run it as its own process: kaldi-hmm-gmm
does not load beside pynini. Those packages lack fstpushspecial, fstrmsymbols and fstrmepslocal, so
these steps cost the peer nothing, and its graph keeps its disambiguation symbols.
"""

import json
import math
import sys
import time
from collections import Counter
from pathlib import Path

import kaldi_hmm_gmm
import kaldifst
import kaldilm


def rows_of(path):
    return [line.split() for line in Path(path).read_text(encoding="utf-8").splitlines()]


def make_l(entries, phones, words, backoff):
    """L with optional silence at probability 0.5, and its last disambiguation label."""
    spellings = Counter(tuple(entry[1:]) for entry in entries)
    prefixes = {spelling[:end] for spelling in spellings for end in range(1, len(spelling))}
    half, seen = math.log(2), Counter()
    lines = [
        f"0 1 0 0 {half}",
        f"0 2 0 0 {half}",
        f"2 1 {phones['sil']} 0",
        f"1 1 {backoff} {words['#0']}",
        "1",
    ]
    fresh = 3
    for word, *spelling in entries:
        labels, spelling = [phones[phone] for phone in spelling], tuple(spelling)
        if spellings[spelling] > 1 or spelling in prefixes:
            seen[spelling] += 1
            labels.append(backoff + seen[spelling])
        state, output = 1, words[word]
        for label in labels[:-1]:
            lines.append(f"{state} {fresh} {label} {output}")
            state, output, fresh = fresh, 0, fresh + 1
        lines += [f"{state} {target} {labels[-1]} {output} {half}" for target in (1, 2)]
    return kaldifst.compile("\n".join(lines)), backoff + max(seen.values(), default=0)


def optimized(left, right):
    kaldifst.arcsort(left, sort_type="olabel")
    kaldifst.arcsort(right, sort_type="ilabel")
    fst = kaldifst.compose(left, right)
    right.delete_states()
    kaldifst.determinize_star(fst, use_log=True)
    kaldifst.minimize_encoded(fst)
    return fst


def main(model, lexicon, arpa, out, self_loop_scale="0.1"):
    model, out, stages = Path(model), Path(out), {}

    def lap(name):
        stages[name] = round(time.process_time() - sum(stages.values()), 1)

    topology = kaldi_hmm_gmm.HmmTopology()
    topology.read((model / "topo").read_text())
    tree = kaldi_hmm_gmm.ContextDependency.__new__(kaldi_hmm_gmm.ContextDependency)
    tree.__setstate__((memoryview((model / "tree").read_bytes()[2:]).cast("b").tolist(),))
    transitions = kaldi_hmm_gmm.TransitionModel(tree, topology)
    phones = {phone: int(number) for phone, number in rows_of(model / "phones.txt")}
    entries = rows_of(lexicon)
    words = ["<eps>", *dict.fromkeys(entry[0] for entry in entries), "#0", "<s>", "</s>"]
    words = {word: number for number, word in enumerate(words)}
    out.mkdir(parents=True, exist_ok=True)
    (out / "words.txt").write_text("".join(f"{w} {n}\n" for w, n in words.items()), encoding="utf-8")
    kaldilm.arpa2fst(
        arpa,
        str(out / "G.fst"),
        disambig_symbol="#0",
        read_symbol_table=str(out / "words.txt"),
        max_arpa_warnings=0,
    )
    lap("G")
    backoff = max(topology.phones) + 1
    l_disambig, last = make_l(entries, phones, words, backoff)
    l_disambig.write(str(out / "L_disambig.fst"))
    lg = optimized(l_disambig, kaldifst.StdVectorFst.read(str(out / "G.fst")))
    lap("LG")
    disambig = list(range(backoff, last + 1))
    clg, windows = kaldifst.compose_context(disambig, tree.context_width, tree.central_position, lg)
    del lg
    lap("CLG")
    config = kaldi_hmm_gmm.HTransducerConfig(transition_scale=1.0)
    h, disambig = kaldi_hmm_gmm.get_h_transducer(windows, tree, transitions, config)
    hclg = optimized(h, clg)
    lap("HCLGa")
    hclg = kaldi_hmm_gmm.add_self_loops(float(self_loop_scale), disambig, True, transitions, hclg)
    hclg.write(str(out / "HCLG.fst"))
    lap("HCLG")
    print(json.dumps({"stages": stages, "transition_ids": transitions.num_transition_ids}))


if __name__ == "__main__":
    main(*sys.argv[1:])
