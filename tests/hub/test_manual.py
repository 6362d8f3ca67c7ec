"""The manual's examples that need audio or a downloaded model run, and print what is shown."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sherpa_support import save_folder
from support import PAGES, ROOT, SAID, WAV


def blocks_of(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks_of(page, "(?:console|py)")], ids=lambda page: page.name
)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch, graph_cache):
    (tmp_path / "talks").mkdir()
    for name in ("talk.wav", "talks/a.wav", "talks/b.wav"):
        shutil.copy(WAV, tmp_path / name)
    shutil.copy(ROOT / "data" / "demo" / "lm.arpa", tmp_path)
    (tmp_path / "names.txt").write_text("Dashwood\n")
    for name in ("notes.txt", "talk.txt"):
        (tmp_path / name).write_text(SAID.capitalize() + ".\n")
    save_folder(tmp_path / "zipformer", "icefall-rnnt")  # Its weights are random, and so are its words.
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")

    lines = "".join(blocks_of(page, "console")).splitlines()
    # tests/test_install.py has the install.
    script = "\n".join(line[2:] for line in lines if line.startswith("$ ") and "pip install" not in line)
    commands = [["bash", "-eo", "pipefail", "-c", script]]
    commands += [[sys.executable, "-c", code] for code in blocks_of(page, "py")]
    printed = ""
    for command in commands:
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
        printed += done.stdout
    if "zipformer" not in script:
        assert [line for line in lines if not line.startswith("$ ") and line not in printed] == []
