"""The usual TLG recipe on Kaldi's algorithms: T o min(det(L o G)).

`build` writes TLG.fst and words.txt into the folder. `convert` then adds const.fst, the same graph as a
const FST, which Kaldi reads and searches faster. Run it as its own process: kaldifst hangs beside pynini.

A token's label is its column plus one. The disambiguation symbols follow the tokens, from #0.
"""

import argparse
import itertools
from pathlib import Path

import kaldifst

from kaldi_steps import composed, disambiguated, homophones, make_g, optimized, rows_of, write_words

EPSILON = 0


def compiled(arcs, final_states):
    """Arcs are (source, target, input, output). The first one leaves the start state."""
    lines = [" ".join(map(str, arc)) for arc in arcs]
    return kaldifst.compile("\n".join([*lines, *map(str, final_states)]))


def make_t(tokens, blank, disambiguation):
    """CTC's topology. A state stands for the last token, and puts out nothing when that comes again."""
    state_after = {token: state for state, token in enumerate(sorted(tokens, key=lambda t: t != blank))}
    arcs = []
    for last, state in state_after.items():
        for token in tokens:
            is_new = token not in (last, blank)
            arcs.append((state, state_after[token], token, token if is_new else EPSILON))
        arcs.extend((state, state, EPSILON, symbol) for symbol in disambiguation)
    return compiled(arcs, state_after.values())


def make_l(spellings, words, separator, backoff_in, backoff_out):
    """A loop through the start state for each spelling and its separator, and one for further separators."""
    start, new_states = 0, itertools.count(1)
    arcs = [(start, start, separator, EPSILON), (start, start, backoff_in, backoff_out)]
    for spelling, word in zip(spellings, words, strict=True):
        states = [start, *itertools.islice(new_states, len(spelling)), start]
        inputs, outputs = [*spelling, separator], [word] + [EPSILON] * len(spelling)
        arcs.extend(zip(states[:-1], states[1:], inputs, outputs, strict=True))
    return compiled(arcs, [start])


def build(options):
    options.folder.mkdir(parents=True, exist_ok=True)
    label_of = {token: int(column) + 1 for token, column in rows_of(options.tokens)}
    separator, backoff = label_of[options.separator], len(label_of) + 1
    entries = rows_of(options.lexicon)
    word_label = write_words(entries, options.folder)

    # The separator ends every word, so a spelling that only starts another needs no symbol.
    spellings = [tuple(label_of[token] for token in tokens) for _, *tokens in entries]
    spellings, last_symbol = disambiguated(spellings, homophones(spellings), backoff)
    words = [word_label[word] for word, *_ in entries]
    l_fst = make_l(spellings, words, separator, backoff, word_label["#0"])
    t_fst = make_t(list(label_of.values()), label_of[options.blank], range(backoff, last_symbol + 1))
    lg = optimized(composed(l_fst, make_g(options.arpa, options.folder)), use_log=False)
    composed(t_fst, lg).write(str(options.folder / "TLG.fst"))


def convert(options):
    tlg = kaldifst.StdVectorFst.read(str(options.folder / "TLG.fst"))
    kaldifst.StdConstFst(tlg).write(str(options.folder / "const.fst"))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    steps = {"build": build, "convert": convert}
    parser.add_argument("step", choices=steps)
    parser.add_argument("folder", type=Path)
    for flag in ("--tokens", "--lexicon", "--arpa", "--blank", "--separator"):
        parser.add_argument(flag, help="as for graphkit tlg")
    options = parser.parse_args()
    steps[options.step](options)


if __name__ == "__main__":
    main()
