"""Limits that the system sets: a control group's memory, and file names that differ only in case."""

import numpy as np
import pytest

from graphkit import build_tlg
from graphkit.corpus import records
from graphkit.runtime import memory
from reference import LETTERS, unigram_arpa, written
from support import invoke


@pytest.mark.parametrize(
    ("groups", "file"),
    [
        ("0::/slurm/job_7/step_0\n", "slurm/job_7/step_0/memory.max"),
        ("0::/slurm/job_7/step_0\n", "slurm/job_7/memory.max"),
        ("5:cpu:/other\n4:memory:/slurm/job_7\n", "memory/slurm/job_7/memory.limit_in_bytes"),
        ("0::/\n", "memory.max"),
    ],
)
def test_the_memory_limit_is_that_of_the_processs_own_group_or_one_above(tmp_path, monkeypatch, groups, file):
    (tmp_path / "own").write_text(groups)
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("1000000\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.memory_limit() == 1_000_000


def test_ids_that_differ_only_in_case_keep_their_own_files_where_names_merge(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "merges_names", lambda _: True)
    build_tlg(tokens=LETTERS, arpa=unigram_arpa(["cat", "dog"])).save(tmp_path / "g")
    np.savez(tmp_path / "s.npz", Talk=written("cat"), talk=written("dog"))
    invoke("decode", tmp_path / "g", tmp_path / "s.npz", "--format", "srt", "--out", tmp_path / "out")
    names = dict(map(str.split, (tmp_path / "out/subtitles.txt").read_text().splitlines()))
    assert len({name.casefold() for name in names.values()}) == 2
    assert "cat" in (tmp_path / "out" / names["Talk"]).read_text()
    assert "dog" in (tmp_path / "out" / names["talk"]).read_text()
