"""Slow, plain implementations that the fast ones are tested against, and random inputs for both."""

import itertools
import math

import numpy as np
import pynini

from graphkit import Graph
from graphkit.fst.flat import from_arcs, make_arcs
from graphkit.graph.graph import Defaults
from graphkit.hmm.labels import LABEL

UNPRUNED = {"beam": math.inf, "max_active": 10**9}
LN10 = math.log(10)


def random_ngrams(rng, words, order, *, positive_backoffs=True):
    """{n-gram: (log10 probability, log10 back-off)}, in which histories and suffixes may be missing."""
    top = 0.3 if positive_backoffs else 0.0
    grams = {(word,): None for word in ["<s>", "</s>", *words]}
    for n in range(2, order + 1):
        lower = [gram for gram in grams if len(gram) == n - 1 and gram[-1] != "</s>"]
        for _ in range(3 * len(words)):
            history = (rng.choice(["<s>", *words]), *rng.choices(words, k=n - 2))
            if lower and rng.random() < 0.8:
                history = rng.choice(lower)
            grams[*history, rng.choice(["</s>", *words])] = None
    return {
        gram: (
            round(rng.uniform(-2.5, -0.1), 4),
            round(rng.uniform(-1, top), 4) if len(gram) < order else 0.0,
        )
        for gram in grams
    }


def arpa_text(grams):
    order = max(map(len, grams))
    sections = [[gram for gram in grams if len(gram) == n] for n in range(1, order + 1)]
    lines = ["\\data\\", *(f"ngram {n}={len(section)}" for n, section in enumerate(sections, 1))]
    for n, section in enumerate(sections, 1):
        lines += ["", f"\\{n}-grams:"]
        lines += [
            f"{grams[g][0]}\t{' '.join(g)}" + (f"\t{grams[g][1]}" if n < order else "") for g in section
        ]
    return "\n".join([*lines, "", "\\end\\", ""])


def unigram_arpa(logprobs):
    """From a list of equally likely words, or a mapping from word to log10 probability."""
    logprobs = logprobs if isinstance(logprobs, dict) else dict.fromkeys(logprobs, -1.0)
    return arpa_text({(word,): (p, 0.0) for word, p in {"<s>": -99, "</s>": -1.0, **logprobs}.items()})


def parse_arpa(text):
    grams, order = {}, 0
    for fields in map(str.split, text[text.rindex("\\data\\\n") :].splitlines()):
        if fields and fields[0].endswith("-grams:"):
            order = int(fields[0][1])
        elif order and len(fields) > order:
            grams[tuple(fields[1 : order + 1])] = float(fields[0]), float([*fields, 0][order + 1])
    return grams


def sentence_cost(grams, sentence):
    """By the back-off formula."""

    def logprob(gram):
        return grams[gram][0] if gram in grams else grams.get(gram[:-1], (0, 0))[1] + logprob(gram[1:])

    order, words = max(map(len, grams)), ("<s>", *sentence, "</s>")
    return -LN10 * sum(logprob(words[max(0, end - order) : end]) for end in range(2, len(words) + 1))


def acceptor(labels):
    fst = pynini.Fst()
    fst.add_states(len(labels) + 1)
    for state, label in enumerate(labels):
        fst.add_arc(state, pynini.Arc(int(label), int(label), 0, state + 1))
    return fst.set_start(0).set_final(len(labels))


def least_cost(fst):
    return float(pynini.shortestdistance(fst, reverse=True)[fst.start()]) if fst.num_states() else math.inf


def best_paths(fst, scores, n=1, columns=None):
    """pynini's n shortest distinct output strings of `fst` given the scores, as (labels, cost)."""
    frames = pynini.Fst()
    frames.add_states(len(scores) + 1)
    for frame, row in enumerate(scores):
        for label, column in enumerate(range(len(row)) if columns is None else columns, 1):
            frames.add_arc(frame, pynini.Arc(label, label, -float(row[column]), frame + 1))
    frames.set_start(0).set_final(len(scores)).arcsort("olabel")
    lattice = pynini.compose(frames, fst).project("output").rmepsilon()
    if not lattice.num_states():
        return []
    paths = pynini.shortestpath(lattice, nshortest=n, unique=n > 1).paths()
    found = []
    while not paths.done():
        found.append(([label for label in paths.olabels() if label], float(paths.weight())))
        paths.next()
    return sorted(found, key=lambda path: path[1])


def plain_viterbi(graph, scores, lm_weight=1.0, acoustic_scale=1.0, word_penalty=0.0, beam=math.inf):
    """Token passing with dictionaries. Gives (cost, words), or None if nothing is final.

    A token is (cost, words, last label), by its state. In a TLG the blank's shortcuts are taken as
    docs/decoding.md describes them.
    """
    states, arcs = graph.fst.states.tolist(), graph.fst.arcs.tolist()
    columns = graph.labels["column"].tolist()
    blank = graph.facts.blank if graph.facts.blank_loops else None

    def arcs_of(state):
        return arcs[states[state][1] : states[state][1] + states[state][2]]

    def offer(tokens, source, arc, score=0.0):
        (cost, words, label), (ilabel, olabel, weight, target) = source, arc
        cost += lm_weight * weight - acoustic_scale * score + (word_penalty if olabel else 0)
        is_better = cost < tokens.get(target, [math.inf])[0]
        if is_better:
            tokens[target] = cost, [*words, graph.words[olabel]] if olabel else words, ilabel or label
        return is_better

    def follow_epsilons(tokens, cutoff=math.inf):
        waiting = list(tokens)
        while waiting:
            if (token := tokens[state := waiting.pop()])[0] < cutoff:
                waiting += [arc[3] for arc in arcs_of(state) if not arc[0] and offer(tokens, token, arc)]

    def read(old, row):
        new, (least, _, _) = {}, min(old.values())
        for state, token in old.items():
            if token[0] <= least + beam:
                for arc in arcs_of(state):
                    if arc[0]:
                        offer(new, token, arc, row[columns[arc[0]]])
        cutoff = min(new.values())[0] + beam if new else math.inf
        follow_epsilons(new, cutoff)
        return {state: token for state, token in new.items() if token[0] < cutoff}

    def blank_is_sure(row):
        lead = row[blank - 1] - max(row[: blank - 1] + row[blank:])
        return acoustic_scale * lead > min(max(6, beam / 2), beam)

    tokens, was_sure = {graph.fst.start: (0.0, [], 0)}, False
    follow_epsilons(tokens)
    for row in np.asarray(scores, float).tolist():
        is_sure = blank is not None and blank_is_sure(row)
        if is_sure and was_sure and min(tokens.values())[2] == blank:
            cost = -acoustic_scale * row[blank - 1]
            tokens = {state: (t[0] + cost, *t[1:]) for state, t in tokens.items() if t[2] == blank}
        elif not (tokens := read(tokens, row)):
            return None
        was_sure = is_sure
    follow_epsilons(tokens)
    finals = [(cost + lm_weight * states[state][0], words) for state, (cost, words, _) in tokens.items()]
    return min((final for final in finals if final[0] < math.inf), default=None)


def graph_of(fst, columns, words=8):
    """A graph whose label i reads column i - 1, unnormalised, as a phone of one state."""
    labels = np.zeros(columns + 1, LABEL)
    labels["unit"][1:], labels["column"][1:], labels["final"] = range(1, columns + 1), range(columns), True
    names = (
        ["<eps>", *(f"w{i}" for i in range(1, words + 1))],
        ["<eps>", *(f"p{i}" for i in range(1, columns + 1))],
    )
    return Graph("hclg", fst, *names, labels, columns, Defaults(1.0, 1.0, 0.0, math.inf, 10**9))


def random_graph(rng, states=8, columns=4, words=4):
    """With epsilon chains and negative arcs. Epsilons lead only forwards in a shuffled order."""
    rank = rng.sample(range(states), states)
    rows = []
    for source, _ in itertools.product(range(states), range(4)):
        target = rng.randrange(states)
        ilabel = 0 if rank[target] > rank[source] and rng.random() < 0.5 else rng.randint(1, columns)
        rows.append(
            (source, ilabel, rng.randint(1, words) * (rng.random() < 0.4), rng.uniform(-1, 3), target)
        )
    source, *columns_of_arcs = np.array(rows).T
    finals = [rng.uniform(-1, 2) if rng.random() < 0.4 else math.inf for _ in range(states)]
    return graph_of(
        from_arcs(rng.randrange(states), finals, source, make_arcs(*columns_of_arcs)), columns, words
    )


def random_scores(rng, frames, columns, spread=2.0):
    """Log-probabilities."""
    logits = np.random.default_rng(rng.randrange(2**32)).normal(0, spread, (frames, columns))
    return (logits - np.log(np.exp(logits).sum(axis=1, keepdims=True))).astype(np.float32)


def spoken(tokens, frames, sure=0.999):
    """Log-probabilities in which each frame favours one token. A string gives a frame a character."""
    scores = np.full((len(frames), len(tokens)), (1 - sure) / (len(tokens) - 1), np.float32)
    scores[np.arange(len(frames)), [tokens.index("<blk>" if f == "_" else f) for f in frames]] = sure
    return np.log(scores)


LETTERS = ["<blk>", "|", *"abcdefghijklmnopqrstuvwxyz"]


def written(text, tokens=LETTERS, sure=0.999):
    """A frame for each letter or space, each followed by a blank."""
    return spoken(tokens, "".join(letter + "_" for letter in text.replace(" ", "|")), sure)
