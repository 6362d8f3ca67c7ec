"""Transducers as grammars and slots, JSGF's tags and imports, and rewrite rules."""

import json
import pickle
import random
import subprocess
import sys

import numpy as np
import pynini
import pytest
from pynini.lib import byte

import graphkit
from graphkit import Decoder, GraphkitError, InputError
from graphkit.formats.phrases import read_phrases
from graphkit.warming.examples import small_hclg
from support import invoke

LETTERS = ["<blk>", "|", *"abcdefghijklmnopqrstuvwxyzé"]
PIECES = ["<blk>", "▁", "▁pay", "▁t", "▁f", "ive", "▁now", "oo", *"abcdefghijklmnopqrstuvwxyzé"]
PAIRS = [("twenty five dollars", "$25"), ("ten dollars", "$10"), ("one café", "☕ 1")]
AMOUNT = pynini.string_map(PAIRS)
RULE = pynini.cdrewrite(AMOUNT, "", "", byte.BYTE.star).optimize()


def said(text, tokens=LETTERS):
    """Two frames for each letter, or for each of the longest pieces."""
    text, columns = text.replace(" ", "|") if tokens is LETTERS else "▁" + text.replace(" ", "▁"), []
    while text:
        token = max((token for token in tokens if text.startswith(token)), key=len)
        text, columns = text[len(token) :], [*columns, tokens.index(token), 0]
    return 20 * np.eye(len(tokens), dtype=np.float32)[columns]


def timed(words):
    return [(word.word, word.start, word.end) for word in words]


def in_words(pairs):
    table = pynini.SymbolTable()
    for word in ["<eps>", *" ".join(map(" ".join, pairs)).split()]:
        table.add_symbol(word)
    fst = pynini.string_map(pairs, input_token_type=table, output_token_type=table)
    return fst.set_input_symbols(table).set_output_symbols(table)


def in_own_letters(pairs):
    table = pynini.SymbolTable()
    for letter in ["<eps>", "<space>", *sorted(set("".join(map("".join, pairs))) - {" "})]:
        table.add_symbol(letter)
    spaced = [[" ".join(side).replace("   ", " <space> ") for side in pair] for pair in pairs]
    fst = pynini.string_map(spaced, input_token_type=table, output_token_type=table)
    return fst.set_input_symbols(table).set_output_symbols(table)


FORMS = {
    "bytes": AMOUNT,
    "code points": pynini.string_map(PAIRS, input_token_type="utf8", output_token_type="utf8"),
    "words": in_words(PAIRS),
    "letters": in_own_letters(PAIRS),
    "written late": pynini.union(*(pynini.cross(a, "") + pynini.cross("", b) for a, b in PAIRS)),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_transducer_of_any_form_is_a_grammar_a_slot_and_a_rule(form, caplog):
    fst, scores = FORMS[form], said("one café")
    decoders = [
        Decoder(graphkit.build_tlg(tokens=LETTERS, grammar=fst, spoken_side="input")),
        Decoder(graphkit.build_tlg(tokens=LETTERS, grammar=["$X"]), slots={"X": fst}),
        Decoder(graphkit.build_tlg(tokens=LETTERS, text=["one café"]), rewrite=fst),
    ]
    for decoder in decoders:
        best = decoder.decode(scores)
        assert timed(best.words) == [("☕", 0, 5), ("1", 8, 15)]
        assert [word.word for word in best.spoken_words] == ["one", "café"]
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    turned = graphkit.build_tlg(tokens=LETTERS, grammar=pynini.invert(fst))
    assert Decoder(turned).decode(scores).text == "one café"
    assert "--spoken-side input" in caplog.text


@pytest.mark.parametrize("tokens", [LETTERS, PIECES], ids=["letters", "pieces"])
@pytest.mark.parametrize(
    "options", [{}, {"method": "dynamic", "open_vocabulary": True}, {"method": "pynini"}]
)
def test_a_slot_writes_only_its_own_words_also_after_saving(tokens, options, tmp_path):
    text = ["ten dollars pay $X $X now"] * 3
    graphkit.build_tlg(tokens=tokens, text=text, slots={"X": AMOUNT}, **options).save(tmp_path)
    scores = said("ten dollars pay ten dollars twenty five dollars now", tokens)
    stream = Decoder(graphkit.load(tmp_path)).stream()
    stream.feed(scores)
    assert stream.partial().text.startswith("ten dollars pay ten dollars twenty")
    assert pickle.loads(pickle.dumps(stream)).finish().text == "ten dollars pay $10 $25 now"


@pytest.mark.parametrize("method", ["direct", "dynamic"])
def test_an_hclg_takes_a_transducer_as_its_grammar_and_in_a_slot(method):
    def text_of(decoder, phones):
        graph = decoder._setup.word_table.graph
        columns = [
            graph.labels["column"][graph.labels["unit"] == graph.units.index(phone)][0] for phone in phones
        ]
        return decoder.decode(200 * np.eye(graph.columns)[np.repeat(columns, 3)]).text

    number, options = pynini.cross("ab cab", "12"), {"method": method, "text": None}
    grammar = pynini.cross("ba", "call") + " $N"
    graph = small_hclg(grammar=grammar, spoken_side="input", slots={"N": number}, **options)
    assert text_of(Decoder(graph), ["b", "a", "sil", *"abcab"]) == "call 12"
    if method == "dynamic":
        assert text_of(Decoder(graph, slots={"N": ["cab"]}), "bacab") == "call cab"
        assert text_of(Decoder(graph).with_grammar(number, spoken_side="input"), "abcab") == "12"
    with pytest.raises(InputError, match="loop inside a word"):
        small_hclg(grammar=pynini.accep("ab").plus, **options)


@pytest.mark.parametrize("tokens", [LETTERS, PIECES], ids=["letters", "pieces"])
def test_a_loop_inside_a_word_is_spelled(tokens):
    loop = pynini.cross("g", "G") + pynini.accep("o").plus + " é" + pynini.cross(" ten", "10").ques
    as_grammar = graphkit.build_tlg(tokens=tokens, grammar=loop, spoken_side="input")
    assert Decoder(as_grammar).decode(said("gooooo é ten", tokens)).text == "Gooooo é10"
    as_slot = Decoder(graphkit.build_tlg(tokens=tokens, grammar=["pay $X now", "$X $X"]), slots={"X": loop})
    assert as_slot.decode(said("go é goo é", tokens)).text == "Go é Goo é"
    best = as_slot.decode(said("pay goo é now", tokens))
    assert best.text == "pay Goo é now"
    assert tokens is PIECES or timed(best.words)[1:3] == [("Goo", 8, 13), ("é", 16, 17)]


def test_jsgf_gives_its_tags_and_imports_its_neighbours(tmp_path):
    (tmp_path / "home").mkdir()
    (tmp_path / "home" / "things.gram").write_text(
        "grammar home.things; public <thing> = <fan>; <fan> = fan {F};"
    )
    (tmp_path / "who.gram").write_text("#JSGF V1.0; grammar who; public <a> = ann {1} | bob {2};")
    main = "import <home.things.*>;\n<on> = start;\n"
    main += "public <s> = (<on> {on} <thing>) {do \\} it} for $A {a} at $B;"
    (tmp_path / "main.gram").write_text(main)
    slots = {"A": tmp_path / "who.gram", "B": ["home at ten"]}
    graphkit.build_tlg(tokens=LETTERS, grammar=tmp_path / "main.gram", slots=slots).save(tmp_path / "g")
    np.save(tmp_path / "u.npy", said("start fan for bob at home at ten"))
    record = json.loads(invoke("decode", tmp_path / "g", tmp_path / "u.npy", "--format", "json").stdout)
    assert record["text"] == "start fan for bob at home at ten"
    assert record["tags"] == ["on", "F", "do } it", "2", "a"]
    recursive = graphkit.build_tlg(tokens=LETTERS, grammar="public <a> = x | y <a> {more};")
    assert Decoder(recursive, level="text").decode(said("y y x")).tags == ["more", "more"]


@pytest.mark.parametrize(
    "text",
    [
        "$digit = one | two;\n( SENT-START <$digit> SENT-END )\n",
        "S : NS_B NAME NS_E\n",
        'root ::= "yes" | "no"\n',
        "VERSION=1.0\nN=2 L=1\n",
        "[Light]\nturn (on | off) the light\n",
        'export RULE = "a";\n',
        "FSG_BEGIN\nNUM_STATES 1\nTRANSITION 0 1 1.0 a\nFSG_END\n",
    ],
)
def test_a_grammar_of_another_form_is_never_read_as_phrases(text):
    for options in ({"grammar": text}, {"grammar": ["$X"], "slots": {"X": text}}):
        with pytest.raises(InputError, match=r"line \d"):
            graphkit.build_tlg(tokens=LETTERS, **options)
    with pytest.raises(InputError, match=r"grammar|template|network"):
        read_phrases(text)


@pytest.fixture(scope="module")
def graph():
    return graphkit.build_tlg(
        tokens=LETTERS, text=["pay twenty five dollars now", "pay ten dollars ten dollars"]
    )


def test_a_written_word_has_the_times_and_least_confidence_of_its_spoken_ones(graph):
    scores = said("pay twenty five dollars ten dollars now") / 4
    spoken = Decoder(graph, confidence=True, beam=30).decode(scores).words
    first, *others = Decoder(graph, confidence=True, rewrite=RULE, beam=30).nbest(scores, 3)
    assert timed(first.words) == [("pay", 0, 5), ("$25", 8, 45), ("$10", 48, 69), ("now", 72, 77)]
    assert first.words[1].confidence == min(word.confidence for word in spoken[1:4])
    assert first.spoken_words == spoken
    assert others and all(one.spoken_words and "ten dollars" not in one.text for one in others)


def test_what_a_rule_does_not_accept_stays_with_one_warning(graph, caplog):
    decoder = Decoder(graph, rewrite=[AMOUNT, pynini.cross("$10", "much")])
    assert [decoder.decode(said(text)).text for text in ("ten dollars", "pay", "now")] == [
        "much",
        "pay",
        "now",
    ]
    assert caplog.text.count("does not accept") == 2  # One for each rule.


def test_a_rule_for_a_script_with_no_spaces_is_given_none():
    tokens = ["<blk>", *"二十五块钱买"]
    rule = pynini.cdrewrite(pynini.cross("二十五", "25"), "", "", byte.BYTE.star)
    decoder = Decoder(
        graphkit.build_tlg(tokens=tokens, text=["买 二十 五 块钱"], lm_units="words"), rewrite=rule
    )
    assert timed(decoder.decode(20 * np.eye(7)[[6, 1, 2, 3, 4, 5]]).words) == [
        ("买", 0, 1),
        ("25", 1, 4),
        ("块钱", 4, 6),
    ]


@pytest.mark.parametrize("far_type", ["sttable", "stlist"])
def test_an_archives_rules_give_the_text_of_kaldifst(graph, far_type, tmp_path):
    dearer = pynini.cdrewrite(pynini.cross("$10", "$11") | pynini.cross("$1", "£"), "", "", byte.BYTE.star)
    with pynini.Far(str(tmp_path / "r.far"), "w", far_type=far_type) as archive:
        archive["A"], archive["B"] = RULE, dearer
    RULE.write(str(tmp_path / "A"))
    dearer.write(str(tmp_path / "B"))
    chance, parts = random.Random(0), ["pay", "ten dollars", "twenty five dollars", "five", "now"]
    texts = [" ".join(chance.choices(parts, k=5)) for _ in range(8)]
    script = "import kaldifst, sys; a, b = map(kaldifst.TextNormalizer, 'AB')\n"
    script += "for t in sys.argv[1:]: print(b(a(t)))"
    expected = subprocess.check_output([sys.executable, "-c", script, *texts], cwd=tmp_path, encoding="utf-8")
    decoder = Decoder(graph, rewrite=tmp_path / "r.far")
    assert [decoder.decode(said(text)).text for text in texts] == expected.splitlines()
    assert [line.split()[0] for line in invoke("info", tmp_path / "r.far").stdout.splitlines()] == ["A", "B"]
    for options, message in (
        ({"grammar": f"{tmp_path}/r.far"}, "several rules"),
        ({"grammar": f"{tmp_path}/r.far:C"}, "'A', 'B'"),
    ):
        with pytest.raises(InputError, match=message):
            graphkit.build_tlg(tokens=LETTERS, **options)


def test_a_graph_that_writes_is_neither_exported_nor_printed_as_written(tmp_path):
    options = {"tokens": LETTERS, "grammar": AMOUNT, "spoken_side": "input"}
    with pytest.raises(GraphkitError, match="cannot be exported"):
        graphkit.export(graphkit.build_tlg(**options), runtime="k2", out=tmp_path / "out")
    with pytest.raises(InputError, match="--as-written"):
        graphkit.build_tlg(**options, as_written=True)


def test_a_graphs_fst_has_its_symbols(graph):
    fst = graph.to_fst()
    frames = pynini.accep("p a y | <blk> n o w", token_type=fst.input_symbols())
    assert pynini.shortestpath(frames @ fst).string(fst.output_symbols()) == "pay now"
    assert small_hclg().to_fst().input_symbols().find(1) == "1:sil[0]"
