"""Saving a graph over another: all or nothing, whoever has it open and however the build ends."""

import errno
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import graphkit
from corpus_support import DEMO, spelled
from graphkit.graph import files as folder_files, folder
from graphkit.runtime import atomic
from support import run

BUILD = ["--tokens", DEMO / "tokens.txt", "--arpa", DEMO / "lm.arpa"]
not_on_windows = pytest.mark.skipif(os.name == "nt", reason="Windows replaces no folder that is being read")


def graph_of(*words, **options):
    unigrams = "".join(f"-1 {word}\n" for word in ("<s>", "</s>", *words))
    arpa = f"\\data\\\nngram 1={len(words) + 2}\n\n\\1-grams:\n{unigrams}\n\\end\\\n"
    return graphkit.build_tlg(tokens=DEMO / "tokens.txt", arpa=arpa, **options)


def reading(graph, text="a pear"):
    return graphkit.Decoder(graph).decode(spelled(text))


@pytest.fixture
def saved(tmp_path):
    graph_of("a", "pear").save(tmp_path / "tlg")
    return tmp_path / "tlg"


def failing(error):
    def fail(*arguments, **options):
        raise error

    return fail


def windows_refusal():
    error = PermissionError(errno.EACCES, "Access is denied")
    error.winerror = 5
    return error


@not_on_windows
def test_a_rebuild_spares_an_open_decoder(saved):
    decoder = graphkit.Decoder(graphkit.load(saved))
    graph_of("plum").save(saved)
    assert decoder.decode(spelled("a pear")).text == "a pear"


def test_where_an_open_folder_cannot_be_moved_both_graphs_are_kept(saved, monkeypatch):
    rename, refuse = Path.rename, failing(windows_refusal())
    monkeypatch.setattr(atomic, "_exchange", lambda first, second: False)
    monkeypatch.setattr(Path, "rename", lambda path, to: (refuse if path == saved else rename)(path, to))
    with pytest.raises(graphkit.GraphkitError, match="such as a decoder, has it open") as raised:
        graph_of("plum").save(saved)
    (kept,) = set(saved.parent.iterdir()) - {saved}
    assert str(kept) in str(raised.value)
    assert [graphkit.load(path).words[1:] for path in (saved, kept)] == [["a", "pear"], ["plum"]]


def test_where_an_open_file_cannot_be_replaced_it_is_unchanged(tmp_path, monkeypatch):
    (path := tmp_path / "G.fst").write_bytes(b"old")
    monkeypatch.setattr(os, "replace", failing(windows_refusal()))
    with pytest.raises(graphkit.GraphkitError, match="Close any program"), atomic.atomic_file(path) as file:
        file.write(b"new")
    assert (path.read_bytes(), os.listdir(tmp_path)) == (b"old", ["G.fst"])


def test_a_build_killed_between_its_two_renamings_leaves_the_old_folder_for_good(saved, caplog):
    (saved / "notes.txt").write_text("mine")
    code = (
        "import os, pathlib, graphkit.cli, graphkit.runtime.atomic as atomic; "
        "atomic._exchange = lambda *_: False; "
        "pathlib.Path.rename = lambda path, to: (os.rename(path, to), os._exit(1)); graphkit.cli.main()"
    )
    subprocess.run([sys.executable, "-c", code, "tlg", *BUILD, "--out", saved], capture_output=True)
    graph_of("plum").save(saved)
    (notes,) = saved.parent.rglob("old/notes.txt")
    assert str(notes.parent) in caplog.text


@pytest.mark.parametrize("has_hard_links", [True, False])
def test_saving_replaces_a_graph_and_keeps_the_users_files(saved, has_hard_links, monkeypatch):
    if not has_hard_links:
        monkeypatch.setattr(os, "link", failing(PermissionError(errno.EPERM, "Not on this file system")))
    (saved / "decode").mkdir()
    (saved / "decode/hyp.txt").write_text("mine")
    graph_of("plum").save(saved)
    assert reading(graphkit.load(saved), "plum").text == "plum"
    assert (saved / "decode/hyp.txt").read_text() == "mine"
    assert os.listdir(saved.parent) == ["tlg"]


@not_on_windows
@pytest.mark.parametrize("files_read", range(9))
def test_a_graph_that_is_replaced_after_any_of_its_files_is_read_loads_whole(saved, files_read, monkeypatch):
    read, paths, new = folder_files._map_or_read, [], graph_of("plum", "fig", method="dynamic")

    def read_during_a_build(path):
        paths.append(path)
        if len(paths) == files_read + 1:
            new.save(saved)
        return read(path)

    monkeypatch.setattr(folder_files, "_map_or_read", read_during_a_build)
    assert reading(graphkit.load(saved), "fig plum").text == "fig plum"


@not_on_windows
@pytest.mark.parametrize("can_swap", [True, False])
def test_loading_beside_builds_gives_the_old_graph_or_the_new(saved, can_swap, monkeypatch):
    if not can_swap:
        monkeypatch.setattr(atomic, "_exchange", lambda first, second: False)
    graphs = [graph_of("plum"), graph_of("a", "pear")] * 20
    builder = threading.Thread(target=lambda: [graph.save(saved) for graph in graphs])
    builder.start()
    try:
        while builder.is_alive():
            assert graphkit.load(saved).words[1:] in (["plum"], ["a", "pear"])
    finally:
        builder.join()


@pytest.mark.parametrize("name", ["notes.txt", "graph.json"])
def test_a_folder_that_is_no_graph_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("{}")
    for out in (tmp_path, tmp_path / name):
        assert "left alone" in run("tlg", *BUILD, "--out", out, status=1).stderr
    assert os.listdir(tmp_path) == [name]


def test_the_current_folder_is_never_replaced(saved):
    assert "current folder" in run("tlg", *BUILD, "--out", ".", status=1, cwd=saved).stderr


def test_replacing_tuned_defaults_is_said(saved, caplog):
    folder.save_defaults(saved, graphkit.load(saved).defaults._replace(beam=9), {})
    assert graphkit.load(saved).defaults.beam == 9
    graph_of("plum").save(saved)
    assert "tuned defaults" in caplog.text


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_build_stopped_while_writing_leaves_the_old_graph_and_in_the_end_no_litter(saved, number):
    stop = "import signal, graphkit.cli, graphkit.graph.files as f; "
    stop += f"f._carry_over = lambda *_: signal.raise_signal({number:d})"
    done = subprocess.run(
        [sys.executable, "-c", stop + "; graphkit.cli.main()", "tlg", *BUILD, "--out", saved],
        capture_output=True,
    )
    assert done.returncode != 0
    assert b"Traceback" not in done.stderr
    assert reading(graphkit.load(saved)).text == "a pear"
    assert len(os.listdir(saved.parent)) == 1
    graph_of("plum").save(saved)
    assert os.listdir(saved.parent) == ["tlg"]
