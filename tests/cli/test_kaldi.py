import json
import shutil
import subprocess
import sys

import kaldiio
import pytest

from graphkit import InputError, Topology, TransitionModel
from hmm_support import KALDI, write_toy_model
from support import ROOT, invoke


@pytest.mark.shared
def test_alignments_become_the_reference_pdfs_and_phones(tmp_path):
    tri = KALDI / "tri"
    case = json.loads((tri / "expected.json").read_text())["alignments"][0]
    names = (tri / "phones.txt").read_text().split()[::2]
    arguments = [tri / "final.mdl", f"ark:{tri / case['file']}"]
    invoke("ali-to-pdf", *arguments, f"ark:{tmp_path / 'pdfs'}")
    assert next(kaldiio.load_ark(str(tmp_path / "pdfs")))[1].tolist() == case["pdfs"]

    def first_line(*flags):
        return (
            invoke("ali-to-phones", *flags, *arguments, "ark,t:-")
            .stdout.splitlines()[0]
            .split(maxsplit=1)[1]
            .strip()
        )

    phones = [(names.index(name), frames) for name, _, frames in case["phones"]]
    assert first_line() == " ".join(str(phone) for phone, _ in phones)
    assert first_line("--write-lengths=true") == " ; ".join(f"{phone} {frames}" for phone, frames in phones)
    assert first_line("--per-frame").split() == [
        str(phone) for phone, frames in phones for _ in range(frames)
    ]
    assert first_line("--ctm-output") == "1 0.000 1.040 1"


@pytest.mark.shared
def test_a_model_is_copied_and_a_tree_described():
    mono = KALDI / "mono"
    text = invoke("copy-transition-model", "--binary=false", mono / "final.mdl", "-").stdout
    assert text == (mono / "transitions.txt").read_text()
    assert (
        invoke("tree-info", KALDI / "tri" / "tree").stdout
        == "num-pdfs 5616\ncontext-width 3\ncentral-position 1\n"
    )


def test_transitions_are_shown_as_kaldi_shows_them(tmp_path):
    TransitionModel.from_topology(Topology.chain([1])).write(model := tmp_path / "final.mdl")
    (tmp_path / "phones.txt").write_text("<eps> 0\nsil 1\n")
    assert invoke("show-transitions", tmp_path / "phones.txt", model).stdout.splitlines() == [
        "Transition-state 1: phone = sil hmm-state = 0 forward-pdf = 0 self-loop-pdf = 1",
        " Transition-id = 1 p = 0.5 [self-loop]",
        " Transition-id = 2 p = 0.5 [0 -> 1]",
    ]
    (tmp_path / "ali").write_text("u 2 1 3\n")
    with pytest.raises(InputError, match=r"ali, 'u': it has the transition-id 3, and .*final\.mdl"):
        invoke("ali-to-pdf", model, tmp_path / "ali", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_graphviz_reads_a_drawn_tree_whatever_the_phones_are_called(tmp_path):
    (tmp_path / "tree").write_text(
        "ContextDependency 2 1 ToPdf SE 0 [ 1 2 ] { CE 0 CE 1 } EndContextDependency"
    )
    (tmp_path / "phones.txt").write_text('<eps> 0\n"a 1\nr\\ 2\n')
    dot = invoke("draw-tree", tmp_path / "phones.txt", tmp_path / "tree").stdout
    svg = subprocess.run(["dot", "-Tsvg"], input=dot, capture_output=True, text=True, check=True).stdout
    assert ">&quot;a, r\\<" in svg and svg.count('class="edge"') == 2


def test_a_lang_folder_gives_word_times_and_alignment(tmp_path):
    toy, lang = write_toy_model(tmp_path), tmp_path / "lang"
    (lang / "phones").mkdir(parents=True)
    shutil.copy(toy["phones"], lang)
    phones = toy["phones"].read_text().split()[::2]
    (lang / "words.txt").write_text("<eps> 0\nunlock 1\nthe 2\ncar 3\n")
    spellings = [
        [phones.index(p) for p in text.split()] for text in ("sil", "ah n l aa k", "dh ah", "k aa r")
    ]
    lines = [" ".join(map(str, [word, word, *spelling])) for word, spelling in enumerate(spellings)]
    (lang / "phones" / "align_lexicon.int").write_text("\n".join(lines))
    arcs = []
    for word, spelling in enumerate(spellings):
        states = [0, *range(10 * word + 1, 10 * word + len(spelling)), 0]
        arcs += [
            f"{states[i]} {states[i + 1]} {phone} {0 if i else word}" for i, phone in enumerate(spelling)
        ]
    for name, text in (("L_disambig", [*arcs, "0"]), ("G", ["0 0 1 1", "0 0 2 2", "0 0 3 3", "0"])):
        (tmp_path / "fst.txt").write_text("\n".join(text))
        invoke("compile", tmp_path / "fst.txt", lang / f"{name}.fst")
    invoke("hclg", "--model", toy["model"], "--tree", toy["tree"], "--lang", lang, "--out", tmp_path / "hclg")
    (tmp_path / "ids").write_text("u2\n")
    run = [
        tmp_path / "hclg",
        tmp_path / "feats.ark",
        "--model",
        f"kaldi-gmm:{toy['model']}",
        "--format",
        "ctm",
    ]
    run += ["--segments", tmp_path / "ids"]
    decoded = [line.split()[:5] for line in invoke("decode", *run).stdout.splitlines()]
    assert [row[4] for row in decoded] == ["unlock", "the", "car"] and float(decoded[0][2]) > 0
    aligned = invoke("align", *run, "--text", tmp_path / "text").stdout
    assert decoded == [line.split()[:5] for line in aligned.splitlines()]


def test_the_recipe_transcribes_its_made_up_model(tmp_path):
    settings = [f"OUT={tmp_path}", f"PYTHON={sys.executable}", f"GRAPHKIT={sys.executable} -m graphkit"]
    subprocess.run(
        ["make", "-f", ROOT / "recipes/kaldi/Makefile", *settings], check=True, capture_output=True
    )
    assert (tmp_path / "hyp.txt").read_text() == (tmp_path / "model" / "text").read_text()
