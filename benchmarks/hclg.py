"""Building an HCLG with graphkit, and with the steps of Kaldi's mkgraph.sh.

--kaldi-model has the topo, tree, final.mdl and phones.txt of a triphone model in the Montreal Forced
Aligner's English phones. The peer would take over ten minutes for the whole bigram, so it gets a pruned one.
"""

import sys

import graphkit
import graphs
import workload
from inputs import english, write_lines
from process import HERE, measure
from report import ratio, say

MFA = (
    "ɑ æ ə ɒ aw aj b tʃ d ð ɛ ɚ ej f ɡ h ɪ i dʒ k l m n ŋ ow ɔj p ɹ s ʃ t θ ʊ ʉ v w j z ʒ"  # for english.CMU
)
PRUNING = {"words": 20_000, "ngrams": 150_000}
QUICK_PRUNING = {"words": 1000, "ngrams": 10_000}


def hclg_options(model, words, folder):
    """The arguments of `build_hclg` but for the language model. It writes the lexicon of these words."""
    entries = dict.fromkeys(english.pronunciations(words, MFA.split()))
    write_lines(folder / "lexicon.txt", map(" ".join, entries))
    files = {"model": model / "final.mdl", "tree": model / "tree", "phones": model / "phones.txt"}
    return files | {"lexicon": folder / "lexicon.txt"}


def build(subject, title, options, out):
    [run] = graphs.measure_builds("hclg", options, out)
    say(subject, title, f"{run}, {graphs.describe_fst(out / 'HCLG.fst')}")
    return run


def beside_the_peer(work, model, scratch):
    pruning, arpa = QUICK_PRUNING if work.quick else PRUNING, scratch / "pruned.arpa"
    words = graphkit.prune_lm(work.folder / "bigram.arpa", **pruning, out=arpa).words
    say("pruned bigram", f"{pruning['words']:,} words, {pruning['ngrams']:,} n-grams")
    options = hclg_options(model, words, scratch) | {"arpa": arpa}
    ours = build("pruned bigram", "graphkit", options, scratch / "ours")
    theirs = measure(sys.executable, HERE / "hclg_peer.py", model, options["lexicon"], arpa, scratch / "peer")
    say("pruned bigram", "peer", f"{theirs}, {graphs.describe_fst(scratch / 'peer' / 'HCLG.fst')}")
    say("pruned bigram", "time, peer / graphkit", ratio([theirs.cpu_seconds], [ours.cpu_seconds], "s"))
    say("pruned bigram", "peak memory, peer / graphkit", ratio([theirs.peak_gb], [ours.peak_gb], "GB"))


def main(work):
    if not (model := work.options.kaldi_model):
        say("skipped", "no KALDI_MODEL was given")
        return
    with work.scratch() as scratch:
        beside_the_peer(work, model, scratch)
        if not work.quick:
            options = hclg_options(model, english.ranked_words(), scratch) | {
                "arpa": work.folder / "bigram.arpa"
            }
            build("whole bigram", "graphkit", options, scratch / "ours")
            build("whole bigram", "simulated HMMs", options | {"simulate_hmms": True}, scratch / "ours")


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
