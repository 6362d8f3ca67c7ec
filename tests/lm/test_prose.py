"""`lm --normalize`."""

import pytest

import graphkit
from graphkit.formats.text import rows_of
from graphkit.lexicon.prose import normalized_sentences
from support import invoke

CAPITALS = [letter.encode() for letter in " 'ABCDEFGHIJKLMNOPQRSTUVWXYZ"]


@pytest.mark.parametrize(
    ("text", "tokens", "sentences"),
    [
        ("“Wait...what?” said Mr. Hale. It’s well-known\nthat _we_ go--now!", None,
         ["wait what said mr hale", "it's well known that we go now"]),
        ("Café ﬁne, 'tis so.\n\nno stop\nagain", CAPITALS, ["CAFE FINE TIS SO", "NO STOP", "AGAIN"]),
        ("one case stays\nas it is. and ends", CAPITALS, ["one case stays", "as it is", "and ends"]),
        ("Call $CONTACT, [noise] or <unk>.", None, ["call $CONTACT [noise] or <unk>"]),
        ("Don't re-do", [bytes([c]) for c in b"dontre-"], ["dont re-do"]),
        ("IŞIK ılık İZMİR.", None, ["ışık ılık izmir"]),
        ("यह हिन्दी है। दूसरा वाक्य।", None, ["यह हिन्दी है", "दूसरा वाक्य"]),
        ("今天好，是吗？是。", None, ["今 天 好 是 吗", "是"]),
        ("今天 天气 好", None, ["今天 天气 好"]),
        ("¿Qué tal? «Привет», — Ольга.", None, ["qué tal", "привет ольга"]),
    ],
)  # fmt: skip
def test_prose_becomes_sentences_of_bare_words(text, tokens, sentences):
    found = normalized_sentences(rows_of(text + "\n"), tokens)
    assert [" ".join(words) for words in found if words] == sentences


def test_the_command_gives_the_model_of_the_cleaned_text(tmp_path):
    (tmp_path / "tokens.txt").write_text("<blk>\n|\nA\nB\nE\n")
    found = invoke("lm", "--normalize", "--tokens", tmp_path / "tokens.txt", input="A bée, a babe. Be!\n")
    assert found.stdout == invoke("lm", input="A BEE A BABE\nBE\n").stdout
    with pytest.raises(graphkit.InputError, match="--tokens is for --normalize"):
        graphkit.estimate_lm(["a"], tokens=["a"])
