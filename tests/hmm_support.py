"""Small HMM systems for tests, and searches that share no code with graphkit's."""

import itertools
import math
import runpy
import struct
from typing import NamedTuple

import numpy as np
import pynini

import graphkit
from reference import acceptor
from support import ROOT, SHARED

KALDI = SHARED / "kaldi"
EXIT = (-1, -1, [])


def write_toy_model(folder):
    """The model of the Kaldi recipe, as keywords of `build_hclg`."""
    runpy.run_path(str(ROOT / "recipes" / "kaldi" / "make_model.py"))["main"](folder)
    names = {"model": "final.mdl", "tree": "tree", "phones": "phones.txt", "lexicon": "lexicon.txt"}
    return {key: folder / name for key, name in names.items()}


MONOPHONES = ["<eps>", "sil", "a", "b", "c"]


def build_monophone(lexicon, **options):
    """The HCLG of a model with one state, and so one pdf, for each of the MONOPHONES."""
    topology = graphkit.Topology.bakis(range(1, len(MONOPHONES)), 1)
    model, tree = graphkit.TransitionModel.from_topology(topology), graphkit.Tree.monophone(topology)
    return graphkit.build_hclg(model=model, tree=tree, phones=MONOPHONES, lexicon=lexicon, **options)


def said_in_phones(phones):
    """Scores for that model, with a frame for each phone."""
    return 200 * (np.eye(len(MONOPHONES) - 1)[[MONOPHONES.index(phone) - 1 for phone in phones.split()]] - 1)


def shared_model(name):
    folder = KALDI / name
    lexicon = folder / ("lexicon.txt" if name == "mono" else "lexiconp.txt")
    return {
        "model": folder / "final.mdl",
        "tree": folder / "tree",
        "phones": folder / "phones.txt",
        "lexicon": lexicon,
    }


class System(NamedTuple):
    """A random Kaldi system. `answer` is its tree as a plain function of a window and a pdf class."""

    phones: list
    topology: graphkit.Topology
    tree: graphkit.Tree
    model: graphkit.TransitionModel
    answer: object

    def keywords(self):
        return {"model": self.model, "tree": self.tree, "phones": self.phones}


def random_states(random, separate_loops):
    """Any transitions: skips, backward arcs, and states with no self-loop."""
    count, states = random.integers(1, 4), []
    for state in range(count):
        targets = sorted({state + 1, *(t for t in range(count + 1) if random.random() < 0.45)})
        odds = random.random(len(targets)) + 0.2
        classes = (2 * state, 2 * state + 1) if separate_loops else (state, state)
        states.append((*classes, list(zip(targets, (odds / odds.sum()).tolist(), strict=True))))
    return [*states, EXIT]


def random_system(random, width, center, *, separate_loops=False, phones=("sil", "a", "b", "c")):
    numbers = range(1, len(phones) + 1)
    groups = [numbers[:1], numbers[1:2], numbers[2:]]
    topology = graphkit.Topology([(group, random_states(random, separate_loops)) for group in groups])
    pdfs, sides = itertools.count(), [position for position in range(width) if position != center]

    def grow(free):
        if not free or random.random() < 0.25:
            return next(pdfs)
        key, *rest = random.permutation(free).tolist()
        yes = sorted(random.choice(len(phones) + 1, 2, replace=False).tolist())
        return key, yes, grow(rest), grow(rest)

    def text(node):
        if isinstance(node, int):
            return f"CE {node}"
        return f"SE {node[0]} [ {' '.join(map(str, node[1]))} ] {{ {text(node[2])} {text(node[3])} }}"

    def answer(window, pdf_class):
        node = roots[window[center]][pdf_class]
        while not isinstance(node, int):
            node = node[2] if window[node[0]] in node[1] else node[3]
        return node

    roots = {p: [grow(sides) for _ in range(topology[p][-2].loop_class + 1)] for p in numbers}
    tables = " ".join(f"TE -1 {len(some)} ( {' '.join(map(text, some))} )" for some in roots.values())
    body = f"TE {center} {len(phones) + 1} ( NULL {tables} )"
    tree = graphkit.Tree.read(f"ContextDependency {width} {center} ToPdf {body} EndContextDependency\n")
    return System(
        ["<eps>", *phones], topology, tree, graphkit.TransitionModel.from_topology(topology, tree), answer
    )


def random_lexicon(random, numbers):
    """Rows of a word, its numbers and its phones: with a homophone, a prefix, and a word that is silence."""
    spellings = [random.choice(["a", "b", "c"], random.integers(1, 4)).tolist() for _ in range(3)]
    pairs = [
        *zip("wxy", spellings, strict=True),
        ("z", spellings[0]),
        ("y", [*spellings[1], "a"]),
        ("x", ["sil"]),
    ]
    distinct = {
        (word, tuple(phones)): np.round(random.uniform(0.1, 0.9, numbers), 2) for word, phones in pairs
    }
    return [(word, values.tolist(), list(phones)) for (word, phones), values in distinct.items()]


def lexicon_text(rows):
    return "".join(" ".join(map(str, [word, *numbers, *phones])) + "\n" for word, numbers, phones in rows)


def phone_string_cost(system, phones, costs, transition_scale, self_loop_scale):
    """The best way through these phones' HMMs, where `costs` is [frames, pdfs], by the definition."""
    width, center = system.tree.context_width, system.tree.central_position
    padded = [0] * center + phones + [0] * (width - 1 - center)
    frames = len(costs)
    best = {(0, 0, 0): 0.0}  # by frame, phone and state
    for frame, (at, phone) in itertools.product(range(frames), enumerate(phones)):
        states = system.topology[phone]
        for state, (forward, loop, arcs) in enumerate(states[:-1]):
            if (cost := best.get((frame, at, state))) is None:
                continue
            stay, window = dict(arcs).get(state, 0), padded[at : at + width]
            cost += costs[frame, system.answer(window, forward)] - self_loop_scale * math.log(1 - stay)
            for end in range(frame + 1, frames + 1 if stay else frame + 2):
                if end > frame + 1:
                    cost += costs[end - 1, system.answer(window, loop)] - self_loop_scale * math.log(stay)
                for target, probability in arcs:
                    if target != state:
                        key = (end, at + 1, 0) if target == len(states) - 1 else (end, at, target)
                        total = cost - transition_scale * math.log(probability / (1 - stay))
                        best[key] = min(best.get(key, math.inf), total)
    return best.get((frames, len(phones), 0), math.inf)


def best_path(fst, pdf_of, costs):
    """OpenFst's least cost, and its output labels, for frames whose costs are [frames, pdfs]."""
    frames = pynini.Fst()
    frames.add_states(len(costs) + 1)
    frames.set_start(0)
    frames.set_final(len(costs))
    for frame, label in itertools.product(range(len(costs)), range(1, len(pdf_of))):
        frames.add_arc(frame, pynini.Arc(label, label, float(costs[frame, pdf_of[label]]), frame + 1))
    return least_path(frames, fst)


def least_path(inputs, fst):
    path = pynini.shortestpath(pynini.compose(inputs, fst))
    if not path.num_states():
        return math.inf, []
    paths = path.paths()
    return float(paths.weight()), [label for label in paths.olabels() if label]


def assert_same_costs(one, other, count, tolerance):
    """Random input strings of each graph have the same least cost in the other."""
    one, other = (fst.copy().arcsort("ilabel") for fst in (one, other))
    for seed, (source, target) in itertools.product(range(1, count + 1), ((one, other), (other, one))):
        labels = [label for label in pynini.randgen(source, seed=seed).paths().ilabels() if label]
        ours, theirs = (least_path(acceptor(labels), fst)[0] for fst in (source, target))
        assert abs(ours - theirs) < tolerance, (seed, labels)


SPHINX_PHONES = ["+NSN+", "A", "B", "SIL"]
# Position, phone, left and right; the senones of the nth are 8 + 2n and the next.
SPHINX_TRIPHONES = ["i A B B", "e A B B", "b A SIL B", "s B SIL SIL", "e B A SIL", "b B A A"]


def sphinx_mdef_text():
    count = len(SPHINX_PHONES) + len(SPHINX_TRIPHONES)
    counts = {
        "base": 4,
        "tri": 6,
        "state_map": 3 * count,
        "tied_state": 2 * count,
        "tied_ci_state": 8,
        "tied_tmat": 2,
    }
    lines = ["# A made-up model", "0.3", *(f"{number} n_{name}" for name, number in counts.items())]
    for n, phone in enumerate(SPHINX_PHONES):
        lines.append(f"{phone} - - - {'n/a 0' if len(phone) == 1 else 'filler 1'} {2 * n} {2 * n + 1} N")
    for n, (position, *phones) in enumerate(map(str.split, SPHINX_TRIPHONES), 4):
        lines.append(f"{' '.join(phones)} {position} n/a 0 {2 * n} {2 * n + 1} N")
    return "\n".join(lines) + "\n"


def sphinx_mdef_binary(order="<"):
    rows = [(n, len(phone) > 1, len(phone) > 1, 0, 0, 0) for n, phone in enumerate(SPHINX_PHONES)]
    for n, (position, *phones) in enumerate(map(str.split, SPHINX_TRIPHONES), 4):
        rows.append((n, 0, "ibes".index(position), *map(SPHINX_PHONES.index, phones)))
    head = struct.pack(order + "Iii4s10i", 0x46444D42, 1, 4, b"none", 4, 10, 2, 8, 20, 2, 10, 3, 0, 3)
    names = ("\0".join(SPHINX_PHONES).encode() + b"\0").ljust(16, b"\0")
    table = b"".join(struct.pack(order + "ii4B", *row) for row in rows)
    return head + names + table + struct.pack(order + "i20H", 20, *range(20))


def sphinx_matrices(order="<"):
    counts = [[[30, 10, 0], [0, 5, 5]], [[1, 2, 1], [0, 9, 1]]]
    head = b"s3\nversion 1.0\nendhdr\n" + struct.pack(order + "I4i", 0x11223344, 2, 2, 3, 12)
    return head + np.array(counts, order + "f4").tobytes()


def write_sphinx_model(folder):
    (folder / "mdef").write_text(sphinx_mdef_text())
    (folder / "transition_matrices").write_bytes(sphinx_matrices())
    (folder / "noisedict").write_text("<s> SIL\n</s> SIL\n<sil> SIL\n[NOISE] +NSN+\n")
    return folder


def sphinx_trie(folder, arpa):
    """The model as PocketSphinx itself writes it."""
    import pocketsphinx

    (folder / "lm.arpa").write_text(arpa)
    model = pocketsphinx.NGramModel.readfile(str(folder / "lm.arpa"))
    model.write(str(folder / "lm.bin"), pocketsphinx.NGramModel.str_to_type("bin"))
    return folder / "lm.bin"


def full_arpa(order, words=("a", "b")):
    """An ARPA with every n-gram of these words, each with its own weights; and those weights."""
    random, grams = np.random.default_rng(order), {}
    for n in range(1, order + 1):
        for gram in itertools.product(["<s>", "</s>", *words], repeat=n):
            if "<s>" not in gram[1:] and "</s>" not in gram[:-1]:
                grams[gram] = (round(-random.random() - 0.1, 3), round(-random.random(), 3) * (n < order))
    orders = [[gram for gram in grams if len(gram) == n] for n in range(1, order + 1)]
    lines = ["\\data\\", *(f"ngram {n}={len(some)}" for n, some in enumerate(orders, 1))]
    for n, some in enumerate(orders, 1):
        lines += ["", f"\\{n}-grams:"]
        lines += [f"{grams[g][0]}\t{' '.join(g)}" + f"\t{grams[g][1]}" * (n < order) for g in some]
    return "\n".join([*lines, "", "\\end\\", ""]), grams
