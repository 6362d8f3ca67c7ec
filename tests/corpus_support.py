"""What the tests of corpora, models and RASR share."""

import functools
import gzip
import struct
import wave

import numpy as np

import graphkit
from graphkit.formats.utterances import read_utterances
from support import ROOT

DEMO = ROOT / "data" / "demo"
DEMO_TEXT = (DEMO / "text").read_text()


@functools.cache
def demo_graph():
    return graphkit.build_tlg(tokens=DEMO / "tokens.txt", lexicon=DEMO / "lexicon.txt", arpa=DEMO / "lm.arpa")


def demo_folder(parent):
    demo_graph().save(parent / "tlg")
    return parent / "tlg"


def demo_scores():
    return dict(np.load(DEMO / "scores.npz"))


def spelled(text, sureness=12.0):
    """Scores that spell a text in the demo's tokens: a frame a letter, each followed by a blank."""
    columns = [c for letter in text for c in (" 'abcdefghijklmnopqrstuvwxyz".index(letter) + 1, 0)]
    return (sureness * np.eye(29)[columns]).astype(np.float32)


def many_utterances(folder):
    """A file of utterances of unequal lengths, not sorted by id, and the lines that they spell."""
    rng, words = np.random.default_rng(0), ["the", "old", "boat", "is", "in", "harbour"]
    texts = {f"u{n}": " ".join(rng.choice(words, rng.integers(1, 30))) for n in rng.permutation(150)}
    np.savez(
        path := folder / "many.npz",
        **{id: spelled(t, 30) for id, t in texts.items()},
    )
    return path, [f"{id} {text}\n" for id, text in texts.items()]


def read_matrices(source):
    """By the route that `decode` takes."""
    return [(utterance.id, np.asarray(utterance.read())) for utterance in read_utterances([source])]


def write_wav(path, samples, rate=16000):
    """`samples` is [time] or [time, channel], within ±1."""
    with wave.open(path if hasattr(path, "write") else str(path), "wb") as file:
        file.setparams((1 if np.ndim(samples) == 1 else np.shape(samples)[1], 2, rate, 0, "NONE", ""))
        file.writeframes(np.round(np.asarray(samples) * 32767).astype("<i2").tobytes())


def rasr_archive(contents, *, compressed=False):
    """An archive with no table, as RASR leaves one that it did not close."""
    data = b"SP_ARC1\0\0"
    for name, content in contents.items():
        stored = gzip.compress(content, mtime=0) if compressed else content
        data += struct.pack("<II", 0xAA55AA55, len(name)) + name.encode()
        data += struct.pack("<III", len(content), len(stored) * compressed, 0) + stored
        data += struct.pack("<I", 0x55AA55AA)
    return data


def rasr_matrix(matrix):
    rows = [struct.pack(f"<I{len(row)}f2d", len(row), *row, 0, 0) for row in matrix]
    return struct.pack("<I10sI", 10, b"vector-f32", len(rows)) + b"".join(rows)


def bliss_lexicon(phonemes, lemmata, independent=("si",)):
    """`lemmata` is XML."""
    inventory = "".join(
        f"<phoneme><symbol>{p}</symbol>{'<variation>none</variation>' * (p in independent)}</phoneme>"
        for p in phonemes
    )
    return f"<lexicon>\n<phoneme-inventory>{inventory}</phoneme-inventory>\n{lemmata}</lexicon>\n"


SILENCE_LEMMA = '<lemma special="silence"><orth>[si]</orth><orth/><phon>si</phon><synt/><eval/></lemma>\n'
CART = """<?xml version="1.0" encoding="ISO-8859-1"?>
<decision-tree>
  <properties-definition>
    <key>central</key>
    <value-map><value id="1">si</value><value id="2">a</value><value id="3">b</value></value-map>
  </properties-definition>
  <questions>
    <question description="silence"><key>central</key><value>si</value></question>
    <question><key>hmm-state</key><values>0 1</values></question>
    <question><key>history[0]</key><values>#
      b</values></question>
    <question><key>boundary</key><values>end-of-lemma single-phoneme-lemma</values></question>
    <question><key>future[0]</key><value>a</value></question>
  </questions>
  <binary-tree>
    <node id="0"><information><order>0</order></information>
      <node id="5"/>
      <node id="1">
        <node id="2"><node id="0"/><node id="1"/></node>
        <node id="3"><node id="2"/><node id="4"><node id="3"/><node id="4"/></node></node>
      </node>
    </node>
  </binary-tree>
</decision-tree>
"""
