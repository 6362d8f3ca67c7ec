import gzip
import math
from xml.etree import ElementTree

import numpy as np
import pytest

from corpus_support import SILENCE_LEMMA, bliss_lexicon, write_wav
from graphkit.errors import InputError
from graphkit.formats.lexicon import read_lexicon
from graphkit.formats.rasr.bliss_corpus import read_corpus
from graphkit.formats.rasr.bliss_lexicon import evaluator, read_bliss
from graphkit.formats.transcripts import read_transcripts
from graphkit.formats.utterances import read_utterances
from hmm_support import build_monophone, said_in_phones
from support import SHARED, invoke

LEXICON = bliss_lexicon(
    ["si", "a", "b"],
    SILENCE_LEMMA
    + """<lemma special="sentence-boundary"><phon>si</phon><synt>&lt;/s&gt;</synt></lemma>
    <lemma><orth>Äb</orth><orth>Aeb</orth><phon weight="3">a b</phon><phon>a</phon></lemma>
    <lemma><orth>ba</orth><phon score="0">b a</phon><phon score="1.0986123">b</phon>
      <synt><tok>BA</tok></synt></lemma>
    <lemma><orth>ab ba</orth><phon>a b a</phon><synt><tok>Äb</tok><tok>BA</tok></synt>
      <eval><tok>x</tok></eval></lemma>
    """,
)


@pytest.mark.parametrize("encoding", ["utf-8", "ISO-8859-1", "utf-16", "gb18030"])
def test_a_bliss_lexicon_serves_as_a_plain_one(tmp_path, encoding, caplog):
    path = tmp_path / "lexicon.xml.gz"
    path.write_bytes(
        gzip.compress(f'<?xml version="1.0" encoding="{encoding}"?>\n{LEXICON}'.encode(encoding))
    )
    assert [(e.word, " ".join(e.units), round(e.probability, 5)) for e in read_lexicon(path).entries] == [
        ("Äb", "a b", 0.75), ("Äb", "a", 0.25), ("BA", "b a", 0.75), ("BA", "b", 0.25)
    ]  # fmt: skip
    assert "left out: 'ab_ba'" in caplog.text


@pytest.mark.parametrize("least", [-0.5, -2000, 2000])
def test_a_pronunciations_score_is_a_cost_of_any_size(least):
    phons = f'<phon score="{least}">a</phon><phon score="{least + math.log(3)}">a a</phon>'
    (lemma,) = read_bliss(bliss_lexicon("a", f"<lemma><orth>w</orth>{phons}</lemma>")).lemmata
    assert lemma.pronunciations == pytest.approx({("a",): 0.75, ("a", "a"): 0.25})


def test_a_segment_reads_its_own_track_and_is_printed_on_that_channel(tmp_path):
    write_wav(tmp_path / "r.wav", np.tile([0.5, -0.25], (160, 1)))
    (corpus := tmp_path / "c.xml").write_text(
        '<corpus name="c"><recording name="r" audio="r.wav"><segment name="x"><orth>a</orth></segment>'
        '<segment name="y" track="1"><orth>b</orth></segment></recording></corpus>'
    )
    assert [np.mean(u.read()) for u in read_utterances(corpus)] == pytest.approx([0.5, -0.25], abs=1e-3)
    build_monophone({"a": "a", "b": "b"}, grammar=["a", "b"]).save(tmp_path / "hclg")
    np.savez(tmp_path / "scores.npz", x=said_in_phones("a"), y=said_in_phones("b"))
    for command in ("decode", "align"):
        ctm = invoke(
            command, tmp_path / "hclg", tmp_path / "scores.npz", "--corpus", corpus, "--format", "ctm"
        )
        assert [line.split()[:2] for line in ctm.stdout.splitlines()] == [["r", "1"], ["r", "2"]]


def test_evaluation_tokens_replace_spellings_and_drop_silence():
    evaluate = evaluator(read_bliss(LEXICON))
    assert evaluate(["Aeb", "[si]", "ab", "ba", "ba", "ab_ba", "other"]) == ["Äb", "x", "ba", "x", "other"]


@pytest.mark.parametrize(
    ("lemma", "cause"),
    [
        ("<phon>a c</phon>", "line 3: the inventory has no phoneme 'c'"),
        ("<phon/>", "line 3: an empty pronunciation"),
        ('<phon weight="x">a</phon>', "line 3: weight='x'"),
        ("<phon>a</lemma>", "not well-formed.*line 3"),
        ("<a>" * 2000, "nest deeper"),
    ],
)
def test_a_bad_lemma_is_named_by_its_line(lemma, cause):
    with pytest.raises(InputError, match=cause):
        read_bliss(bliss_lexicon("a", f"<lemma><orth>w</orth>{lemma}</lemma>"))


@pytest.mark.parametrize(
    "doctype",
    [
        '[<!ENTITY e "xx">]',
        '[<!ENTITY e SYSTEM "secret">]',
        'SYSTEM "secret.dtd"',
        '[<!ATTLIST a b CDATA "c">]',
    ],
)
def test_no_entity_is_expanded_or_fetched(tmp_path, monkeypatch, doctype):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "secret").write_text("secret")
    (tmp_path / "secret.dtd").write_text('<!ENTITY e "secret">')
    with pytest.raises(InputError, match="never expanded"):
        read_bliss(f"<!DOCTYPE lexicon {doctype}>\n<lexicon><lemma><orth>&e;</orth></lemma></lexicon>")


def test_includes_are_flat_and_subcorpora_add_to_the_name(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "all.corpus").write_text(
        '<!DOCTYPE corpus SYSTEM "corpus.dtd"><corpus name="all">'
        '<subcorpus name="tv"><include file="parts/tv.corpus"/></subcorpus>'
        '<recording name="r" audio="/r.wav"><segment name="s" start="1" end="inf" track="1"/>'
        "</recording></corpus>"
    )
    (tmp_path / "parts/tv.corpus").write_text(
        '<corpus name="tv"><recording name="news" audio="n.wav"><segment start="0" end="2.5"><orth> good\n'
        ' evening </orth></segment><segment start="3" end="4"><orth/></segment></recording></corpus>'
    )
    assert read_corpus(tmp_path / "all.corpus") == [
        ("all/tv/news/1", "news", f"{tmp_path}/parts/n.wav", 0, 2.5, 0, ["good", "evening"]),
        ("all/tv/news/2", "news", f"{tmp_path}/parts/n.wav", 3, 4, 0, []),
        ("all/r/s", "r", "/r.wav", 1, math.inf, 1, None),
    ]
    assert list(read_transcripts(tmp_path / "all.corpus")) == ["all/tv/news/1", "all/tv/news/2"]


def test_includes_that_go_round_or_keep_doubling_are_refused(tmp_path):
    for name, other in ("ab", "ba"):
        (tmp_path / name).write_text(f'<corpus name="c"><include file="{other}"/></corpus>')
    with pytest.raises(InputError, match="a cycle of includes, a -> b -> a"):
        read_corpus(tmp_path / "a")
    for level in range(40):
        includes = f'<include file="{level + 1}"/>' * 2 * (level < 39)
        (tmp_path / str(level)).write_text(f'<corpus name="c">{includes}</corpus>')
    with pytest.raises(InputError, match="over 100 times"):
        read_corpus(tmp_path / "0")


@pytest.mark.shared
def test_every_real_bliss_file_has_the_counts_that_another_parser_finds():
    paths = sorted((SHARED / "bliss").iterdir())
    assert len(paths) == 5
    for path in paths:
        root = ElementTree.fromstring(
            gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        )
        if root.tag == "corpus":
            (segment,) = read_corpus(path)
            assert segment.name == "job-testing/116-288045-0000/116-288045-0000"
            assert (segment.end, segment.words) == (10.65, root.find(".//orth").text.split())
            continue
        lexicon = read_bliss(path)
        assert list(lexicon.phonemes.items()) == [
            (p.findtext("symbol"), p.findtext("variation") != "none") for p in root.iter("phoneme")
        ]
        assert [(len(x.spellings), len(x.pronunciations), x.special) for x in lexicon.lemmata] == [
            (len(x.findall("orth")), len({p.text for p in x.iter("phon")}), x.get("special"))
            for x in root.iter("lemma")
        ]
