import io
import itertools
import math
import random
import re

import pynini
import pytest

from fst_support import compiled, paths
from graphkit import InputError
from graphkit.formats.grammar.reader import read_grammar
from graphkit.fst.openfst.convert import to_pynini

HEAD = "#JSGF V1.0;\ngrammar com.example.g;\n"


def sentences(source, longest=30):
    """Each sentence's probability."""
    fst, words, _, _ = read_grammar(source)
    assert words[0] == "<eps>"
    assert fst.arcs["ilabel"].tolist() == fst.arcs["olabel"].tolist()
    found = paths(to_pynini(fst).rmepsilon(), longest)
    return {
        " ".join(words[label] for label in labels): math.exp(-cost) for (labels, _), cost in found.items()
    }


@pytest.mark.parametrize("form", [list, "\r\n\r\n".join, lambda phrases: [p.split() for p in phrases]])
def test_phrases_come_out_whole_and_equally_likely(form):
    phrases = ["turn on the light", "turn off the fan", "turn on", "call $CONTACT", "turn on"]
    assert sentences(form(phrases)) == pytest.approx(dict.fromkeys(phrases, 1 / 4))


@pytest.mark.parametrize(
    "text", ["1\n2\n3\n", "1 2 3\n4 5 6\n", "10 20 main street\ngo home\n", "grammar school\n"]
)
def test_phrases_that_look_like_another_form_are_phrases(text):
    assert set(sentences(text)) == set(text.splitlines())


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("public <a> = /3/ yes | /1e0f/ no way | /0/ never;", {"yes": 0.75, "no way": 0.25}),
        (
            "public <a> = [please] (go | stop);",
            {"go": 0.5, "stop": 0.5, "please go": 0.5, "please stop": 0.5},
        ),
        ('public <a> = "New York" {city\\}} "\\"<b>and/or";', {'New York "<b>and/or': 1}),
        ("/* <x> = ;\n*/ public <a> = x // y\n <g.b> <com.example.g.b>; <b> = a/b;", {"x a/b a/b": 1}),
        ("public <a> = x <NULL> | y <VOID>; public <b> = z; <unused> = w;", {"x": 0.25, "z": 0.5}),
        (
            "public <a> = stop | go <b> <NULL>; <b> = <a>;",
            {"stop": 0.5, "go stop": 0.25, "go go stop": 0.125},
        ),
    ],
)
def test_jsgf_gives_its_sentences_with_their_probabilities(rules, expected):
    assert sentences(HEAD + rules, 3) == pytest.approx(expected)


def random_rule(rng, depth):
    """The same language in JSGF and as a regular expression."""
    if not depth:
        return (letter := rng.choice("abc")), letter
    (first, one), (second, two) = random_rule(rng, depth - 1), random_rule(rng, rng.randrange(depth))
    return rng.choice(
        [
            (f"{first} {second}", one + two),
            (f"({first} | {second})", f"(?:{one}|{two})"),
            (f"[{first}]", f"(?:{one})?"),
            (f"({first})*", f"(?:{one})*"),
            (f"({first})+", f"(?:{one})+"),
        ]
    )


def test_jsgf_accepts_what_the_same_regular_expression_does_and_has_no_cycle_of_epsilons():
    rng = random.Random(1)
    strings = ["".join(letters) for n in range(4) for letters in itertools.product("abc", repeat=n)]
    for _ in range(40):
        (rule, pattern), (main, outer) = random_rule(rng, 2), random_rule(rng, 3)
        text = f"{HEAD}<c> = {rule};\npublic <main> = {main.replace('c', '<c>')};"
        expected = set(filter(re.compile(outer.replace("c", f"(?:{pattern})")).fullmatch, strings))
        fst, words, _, _ = read_grammar(text)
        plain = pynini.determinize(pynini.arcmap(to_pynini(fst), map_type="rmweight").rmepsilon())
        assert {"".join(words[label] for label in labels) for labels, _ in paths(plain, 3)} == expected
        free = to_pynini(fst)
        for state in free.states():
            arcs = [arc for arc in free.arcs(state) if not arc.ilabel]
            free.delete_arcs(state)
            for arc in arcs:
                free.add_arc(state, arc)
        assert free.properties(pynini.ACYCLIC, True)


def test_jsgf_is_read_in_the_encoding_that_it_declares():
    assert set(sentences(io.BytesIO("#JSGF V1.0 ISO8859-1 fr;\npublic <a> = café;".encode("latin-1")))) == {
        "café"
    }


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("public <a> = <b>;", "line 3: <b> is not defined"),
        ("public <a> = <a> x | y;", "line 3: <a> calls itself before its end"),
        ("public <a> = (x <a>)*;", "calls itself"),
        ("public <a> = x\n<b> = y;", "line 4: expected ';'"),
        ("public <a> = x | ;", "expected a word"),
        ("public <a> = (x];", "expected '\\)'"),
        ("public <a> = x {tag;", "not closed"),
        ("public <a> = /1/ x | y;", "every alternative"),
        ("public <a> = /-1/ x | /1/ y;", "not a weight"),
        ("<a> = x;", "no rule is public"),
        ("<a> = x; <a> = y;", "already defined"),
        ("import <other.*>;", "no file other.gram lies beside"),
        ("public <a> = x <a>;", "no sentence"),
        ('public <a> = "<eps>";', "special symbol"),
        pytest.param("public <a> = " + "(" * 5000 + "x;", "nested", id="brackets"),
        pytest.param("public <a> = x" + "+" * 5000 + ";", "nested", id="operators"),
    ],
)
def test_bad_jsgf_is_refused_with_its_line(rules, message):
    with pytest.raises(InputError, match=message):
        read_grammar(HEAD + rules)


def test_rules_that_double_at_every_level_are_refused(monkeypatch):
    monkeypatch.setattr("graphkit.formats.grammar.jsgf.MAX_EXPANSION", 10_000)
    rules = "".join(f"<r{n}> = <r{n + 1}> <r{n + 1}>;" for n in range(60))
    with pytest.raises(InputError, match="expand to over"):
        read_grammar(f"{HEAD}public {rules} <r60> = x;")


def word_fst():
    table = pynini.SymbolTable()
    for symbol, label in {"<epsilon>": 0, "yes": 7, "no": 900, "#0": 3, "unused": 4}.items():
        table.add_symbol(symbol, label)
    return compiled("0 1 1 7 1\n0 2 3 3\n2 1 5 900\n1\n").set_output_symbols(table)


@pytest.mark.parametrize(
    "source",
    [
        word_fst,
        lambda: io.BytesIO(word_fst().write_to_string()),
        lambda: "0 1 yes 1\n0 2 <eps>\n2 1 no\n1\n",
        lambda: "0 1 yes 1\n0 1 no 0\n1 0\n",
        lambda: "5\t1\tyes\tyes\t1\n5 2 #0 <eps>\n2 1 nope no\n1\n",
    ],
)
def test_an_fst_gives_its_output_words(source):
    assert sentences(source()) == pytest.approx({"yes": math.exp(-1), "no": 1})
    assert sorted(read_grammar(source())[1]) == ["<eps>", "no", "yes"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pynini.accep("[1][2]"), "no output symbols"),
        ("0 1 7 7\n1\n", "only numbers"),
        ("0 1 yes\n1 2 no\n", "no final state"),
        ("0 1 yes\n1 2 no heavy\n2\n", "line 2"),
        ("0 0 <eps> -1\n0 1 yes\n1\n", "negative cost"),
        ("\\data\\\nngram 1=1\n", "--arpa"),
        ("\n", "no sentence"),
        ([], "no sentence"),
        ([1, 2], "list of phrases"),
    ],
    ids=range(9),
)
def test_what_is_no_grammar_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        read_grammar(source)
