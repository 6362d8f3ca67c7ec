"""The graph folder. Its checksums are renewed, or hardly an input would get past them."""

import contextlib
import functools
import json
import tempfile
from pathlib import Path

import numpy as np

import graphkit
from corpus_support import SILENCE_LEMMA, bliss_lexicon
from folder_support import SAVED, files_of, resealed, write_files
from graphkit.alignment.rasr import Allophones
from graphkit.check.run import check_graph
from reference import LETTERS, written


def rasr_files():
    lemmas = "".join(f"<lemma><orth>{a}{b}</orth><phon>{a} {b}</phon></lemma>" for a, b in ("ab", "ba"))
    options = {"states_per_phone": 2, "tdp": "1,0,inf,0", "grammar": ["ab ba"]}
    with tempfile.TemporaryDirectory() as folder:
        graph = graphkit.build_hclg(
            state_tying="monophone",
            lexicon=bliss_lexicon(["si", "a", "b"], SILENCE_LEMMA + lemmas),
            **options,
        )
        graph.save(path := Path(folder, "g"))
        return files_of(path)


def dynamic_files():
    """The sentence's start has more arcs than one block."""
    words = ["a", "pear", *(a + b for a in "abcde" for b in "abcd")]
    with tempfile.TemporaryDirectory() as folder:
        text = ["a pear", "a a pear", *words]
        graphkit.build_tlg(tokens=LETTERS, text=text, method="dynamic").save(path := Path(folder, "g"))
        return files_of(path)


@functools.cache
def folders():
    """Each one's files, some scores, and their words."""
    phones = 100 * np.eye(3)[[0, 1, 2, 2, 0, 2, 1]]
    return [
        (files_of(SAVED / "1-tlg"), written("a bo x"), "pear a"),
        (files_of(SAVED / "1-subwords"), np.eye(5)[[1, 0, 2, 3]], "a pear"),
        (files_of(SAVED / "2-as-written"), np.eye(9)[[1, 2, 3, 4, 5]], "A pear,"),
        (files_of(SAVED / "1-hclg"), phones, "ab ba"),
        (files_of(SAVED / "1-simulated"), phones, "ab ba"),
        (files_of(SAVED / "4-dynamic-hclg"), 100 * np.eye(4)[[0, 1, 2, 3, 1]], "ab ca"),
        (dynamic_files(), written("a pear ab"), "pear a"),
        (rasr_files(), np.zeros((9, 5)), "ab ba"),
    ]


def use(folder, scores, text):
    """Each use is tried, whether or not the one before was refused."""

    def decode(**options):
        for best in graphkit.Decoder(graph, **options).nbest(scores, 2 if options else 1):
            repr((best.words, best.units, best.states))

    def align():
        best = next(graphkit.align(graph, {"u": scores}, text={"u": text})).best
        allophones = Allophones(graph)
        return allophones.of_lexicon(), best and allophones.frames(best.labels)

    def check(inputs, sentence):
        return list(check_graph(graphkit.load(folder, verify=True), inputs, sentence, None, {}))

    graph, out = graphkit.load(folder), folder.with_name("export")
    graph.describe()
    for attempt in (
        decode,
        lambda: decode(confidence=True),
        lambda: graphkit.Decoder(graph).decode(scores, boost=[text, "aaa"]).words,
        lambda: graphkit.Decoder(graph).with_grammar([text, "Ab cab"]).decode(scores).words,
        align,
        lambda: check([("u", scores)], text),
        lambda: check([], "r2"),
        lambda: graphkit.export(graph, runtime="wenet" if graph.kind == "tlg" else "kaldi", out=out),
    ):
        with contextlib.suppress(graphkit.GraphkitError):
            attempt()


def read(path):
    """The input's first two bytes choose a folder and a file, and the rest is that file."""
    data = path.read_bytes().ljust(2)
    files, scores, text = folders()[data[0] % len(folders())]
    changed = resealed(files, list(files)[data[1] % len(files)], data[2:])
    use(write_files(path.with_name("graph"), changed), scores, text)


def seeds(suffixes):
    def short(name, data):
        return json.dumps(json.loads(data)).encode() if name == "graph.json" else data

    return lambda: [
        bytes([i, j]) + short(name, data)
        for i, (files, _, _) in enumerate(folders())
        for j, (name, data) in enumerate(files.items())
        if name.endswith(suffixes)
    ]


TARGETS = {
    "graph-json": (read, seeds((".json", ".txt"))),
    "graph-fst": (read, seeds(".fst")),
    "graph-tables": (read, seeds(".npy")),
}
