"""The steps that Kaldi's TLG and HCLG recipes share, with kaldilm and kaldifst."""

from collections import Counter
from pathlib import Path

import kaldifst
import kaldilm


def rows_of(path):
    return [line.split() for line in Path(path).read_text(encoding="utf-8").splitlines()]


def write_words(entries, out):
    """Write words.txt for a lexicon, and return each word's label."""
    words = ["<eps>", *dict.fromkeys(entry[0] for entry in entries), "#0", "<s>", "</s>"]
    (out / "words.txt").write_text("".join(f"{w} {n}\n" for n, w in enumerate(words)), encoding="utf-8")
    return {word: number for number, word in enumerate(words)}


def make_g(arpa, out):
    """As arpa2fst does, for the words.txt in `out`."""
    path, words = str(out / "G.fst"), str(out / "words.txt")
    kaldilm.arpa2fst(str(arpa), path, disambig_symbol="#0", read_symbol_table=words, max_arpa_warnings=0)
    return kaldifst.StdVectorFst.read(path)


def homophones(spellings):
    return {spelling for spelling, count in Counter(spellings).items() if count > 1}


def disambiguated(spellings, ambiguous, backoff):
    """The spellings, with #1, #2 and so on after the ambiguous ones; and the last such symbol's label.

    A spelling is a tuple of labels, and `backoff` is the label of #0.
    """
    used, marked = Counter(), []
    for spelling in spellings:
        if spelling in ambiguous:
            used[spelling] += 1
            spelling = (*spelling, backoff + used[spelling])
        marked.append(spelling)
    return marked, backoff + max(used.values(), default=0)


def composed(left, right):
    """It empties `right`, since in the recipes each step is a process that frees its inputs."""
    kaldifst.arcsort(left, sort_type="olabel")
    kaldifst.arcsort(right, sort_type="ilabel")
    fst = kaldifst.compose(left, right)
    right.delete_states()
    return fst


def optimized(fst, *, use_log):
    kaldifst.determinize_star(fst, use_log=use_log)
    kaldifst.minimize_encoded(fst)
    return fst
