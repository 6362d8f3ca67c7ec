"""Fuzzing targets: OpenFst's files, grammars and training text."""

import tempfile
from pathlib import Path

import pynini
import pywrapfst

from graphkit import estimate_lm, g2p, load_bare, make_g2p
from graphkit.formats.grammar.reader import read_grammar
from graphkit.formats.kaldi.lang import read_phone_names
from graphkit.formats.openfst.binary import read_any_type, read_flat, read_stored
from graphkit.formats.openfst.text import Tables, format_text_fst, read_pairs, read_table, read_text_fst
from graphkit.fst.openfst.convert import stored_to_pynini

TEXT = b"0 1 1 2 0.5\n0 2 0 0\n1 1 2 1 -1e-3\n2 1 2 2 Infinity\n1 3\n2\n"
G2P_LEXICON = b"ab 1.0 A B\nbax 0.5 B A K S\nabb 1.0 A B\n"
JSGF = b"""#JSGF V1.0 UTF-8 en; grammar a.g; // note
public <main> = [please] (/2/ go <g.where>+ {tag} | /1.5/ "New York"* | /0/ <VOID>) <rest>;
<where> = left | right <NULL>; /* more */ <rest> = stop | and <main>;
"""


def binary_seeds():
    table, compiler = pynini.SymbolTable("words"), pywrapfst.Compiler()
    for symbol in ("<eps>", "a", "b"):
        table.add_symbol(symbol)
    compiler.write(TEXT.decode())
    plain = compiler.compile()
    named = plain.copy().set_input_symbols(table).set_output_symbols(table)
    fsts = plain, named, pywrapfst.arcmap(named, map_type="to_log")
    return [pywrapfst.convert(fst, kind).write_to_string() for fst in fsts for kind in ("vector", "const")]


def read_binary(path):
    read_flat(path)
    stored_to_pynini(read_stored(path)).connect().write_to_string()
    fst = read_stored(path)
    list(format_text_fst(fst, Tables(fst.isymbols, fst.osymbols)))


def read_text(path):
    list(format_text_fst(read_text_fst(path, Tables(), keep_numbers=True), Tables()))
    read_text_fst(path, Tables(read_table("0 0\n1 1\n2 2\n"))).flat()


def g2p_seeds():
    with tempfile.TemporaryDirectory() as folder:
        make_g2p(G2P_LEXICON.decode(), order=2, out=Path(folder, "g2p.fst"))
        return [Path(folder, "g2p.fst").read_bytes(), *binary_seeds()[2:4]]


TARGETS = {
    "g2p-model": (lambda path: g2p(path, ["ab", "Bxá"], nbest=2), g2p_seeds),
    "g2p-lexicon": (lambda path: g2p(make_g2p(path), ["ab"]), lambda: [G2P_LEXICON]),
    "fst-binary": (read_binary, binary_seeds),
    "fst-header": (
        read_any_type,
        lambda: [seed.replace(b"const", b"ngram") for seed in binary_seeds()[1::2]],
    ),
    "fst-bare": (lambda path: load_bare(path, words="<eps> 0\na 1\nb 2\n").describe(), binary_seeds),
    "fst-text": (read_text, lambda: [TEXT]),
    "symbols": (read_phone_names, lambda: [b"<eps> 0\na 1\nb\t3\n#0 4\n"]),
    "fst-pairs": (read_pairs, lambda: [b"0 1\n12 3\n"]),
    "jsgf": (read_grammar, lambda: [JSGF]),
    "grammar": (
        read_grammar,
        lambda: [
            b"call $CONTACT\nstop :2\n",
            b'["go", "[unk]"]',
            b"phrase,weight\ngo,2\n",
            b"0 1 yes 1\n1 0 <eps>\n1\n",
            *binary_seeds()[2:],
        ],
    ),
    "lm-text": (estimate_lm, lambda: [b"a b a\n<s> b <unk> </s>\n\nb b c <UNK>\n"]),
}
