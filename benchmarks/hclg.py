"""Build HCLG with graphkit and with the steps of Kaldi's mkgraph.sh, and print one JSON object.

WORKLOAD_DIR has bigram.arpa and phones.lex, in CMU phones. MODEL_DIR has the topo, tree, final.mdl and
phones.txt of a triphone model in the Montreal Forced Aligner's English phones. The peer needs about
10 GB and many minutes; --quick takes only the 1,000 likeliest words.
"""

import argparse
import json
import os
import struct
import sys
import tempfile
from pathlib import Path

from process import GRAPHKIT, measure

CMU = "AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW V W Y Z ZH"
MFA = "ɑ æ ə ɒ aw aj b tʃ d ð ɛ ɚ ej f ɡ h ɪ i dʒ k l m n ŋ ow ɔj p ɹ s ʃ t θ ʊ ʉ v w j z ʒ"
QUICK_WORDS = 1000


def size_of(path):
    """From the header of a const FST, or from that and the length of a vector FST."""
    with open(path, "rb") as file:
        head = file.read(80)
    is_const = b"const" in head
    at = head.index(b"standard") + 8
    states, arcs = struct.unpack_from("<qq", head, at + 24)
    size = os.path.getsize(path)
    arcs = arcs if is_const else (size - at - 40 - 12 * states) // 16
    return {"states": states, "arcs": arcs, "file_mb": round(size / 1e6, 1)}


def write_inputs(workload, folder, words):
    """The lexicon in the model's phones and the LM, cut to the likeliest words if a number is given."""
    arpa, kept = workload / "bigram.arpa", None
    if words:
        with open(arpa, encoding="utf-8") as file:
            unigrams = [f for f in map(str.split, file) if len(f) == 3 and f[2][-1].isdigit() and "." in f[2]]
        unigrams.sort(key=lambda fields: -float(fields[0]))
        kept = {"<s>", "</s>", *(fields[1] for fields in unigrams[:words])}
        unigrams = ["\t".join(fields) + "\n" for fields in unigrams if fields[1] in kept]
        with open(arpa, encoding="utf-8") as file:
            bigrams = [line for line in file if len(f := line.split()) == 3 and kept.issuperset(f[1:])]
        arpa = folder / "quick.arpa"
        head = f"\\data\\\nngram 1={len(unigrams)}\nngram 2={len(bigrams)}\n\n\\1-grams:\n"
        arpa.write_text("".join([head, *unigrams, "\n\\2-grams:\n", *bigrams, "\n\\end\\\n"]), "utf-8")
    phones = dict(zip(CMU.split(), MFA.split(), strict=True))
    rows = map(str.split, (workload / "phones.lex").read_text(encoding="utf-8").splitlines())
    lines = [f"{w} {' '.join(map(phones.get, rest))}\n" for w, *rest in rows if kept is None or w in kept]
    (folder / "lexicon.txt").write_text("".join(dict.fromkeys(lines)), encoding="utf-8")
    return folder / "lexicon.txt", arpa


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", type=Path, metavar="WORKLOAD_DIR")
    parser.add_argument("model", type=Path, metavar="MODEL_DIR")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--words", type=int, help="Take only this many of the likeliest words.")
    parser.add_argument("--no-peer", action="store_true")
    args = parser.parse_args()
    report = {"words": args.words or (QUICK_WORDS if args.quick else None)}
    with tempfile.TemporaryDirectory() as name:
        folder, model = Path(name), args.model
        lexicon, arpa = write_inputs(args.workload, folder, report["words"])
        build = [*GRAPHKIT, "hclg", "--model", model / "final.mdl", "--tree", model / "tree"]
        build += ["--phones", model / "phones.txt", "--lexicon", lexicon, "--out", folder / "ours"]
        (folder / "one.txt").write_text("the\n")
        measure(*build, "--text", folder / "one.txt")  # so that the kernels are compiled
        for key, extra in (("graphkit", []), ("graphkit_simulated", ["--simulate-hmms"])):
            report[key] = measure(*build, "--arpa", arpa, *extra).figures() | size_of(
                folder / "ours" / "HCLG.fst"
            )
        if not args.no_peer:
            run = measure(
                sys.executable, Path(__file__).with_name("hclg_peer.py"), model, lexicon, arpa, folder
            )
            report["peer"] = (
                run.figures() | size_of(folder / "HCLG.fst") | json.loads(run.output.splitlines()[-1])
            )
            ours, peer = report["graphkit"], report["peer"]
            report["times_as_fast"] = round(peer["cpu_seconds"] / ours["cpu_seconds"], 1)
            report["memory_ratio"] = round(ours["peak_gb"] / peer["peak_gb"], 2)
            report["arcs_ratio"] = round(ours["arcs"] / peer["arcs"], 2)
    print(json.dumps(report))


if __name__ == "__main__":
    main()
