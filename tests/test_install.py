import os
import subprocess
import sys

import pytest

from support import ROOT


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is no git checkout")
def test_a_wheel_from_a_git_url_builds_and_decodes_from_a_folder_that_cannot_be_written(tmp_path):
    site, demo = tmp_path / "site", ROOT / "data" / "demo"
    install = ["-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-compile", "--no-index"]
    subprocess.run([sys.executable, *install, "--target", site, f"git+file://{ROOT}"], check=True)
    for package in list(site.glob("graphkit/**/")):
        (package / "__pycache__").write_text("A file, since root can write to any folder.")
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}

    def run(*arguments):
        command = [site / "bin" / "graphkit", *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )

    assert (
        "Compiling"
        in run("tlg", "--tokens", demo / "tokens.txt", "--arpa", demo / "lm.arpa", "--out", "g").stderr
    )
    first, second = (run("decode", "g", demo / "scores.npz") for _ in range(2))
    assert ["Compiling" in done.stderr for done in (first, second)] == [True, False]
    assert second.stdout.splitlines()[0] == (demo / "text").read_text().splitlines()[0]
    assert list((tmp_path / "cache").rglob("*.nbc"))
