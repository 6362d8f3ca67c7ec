import os
import subprocess
import sys

import numpy as np
import pytest

from support import ROOT


@pytest.mark.manual
@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is no git checkout")
def test_a_wheel_from_a_git_url_builds_and_decodes_from_a_folder_that_cannot_be_written(tmp_path):
    site, demo = tmp_path / "site", ROOT / "data" / "demo"
    install = ["-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-compile", "--no-index"]
    subprocess.run([sys.executable, *install, "--target", site, f"git+file://{ROOT}"], check=True)
    for package in list(site.glob("graphkit/**/")):
        (package / "__pycache__").write_text("A file, since root can write to any folder.")
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}

    def run(*arguments, **settings):
        command = [site / "bin" / "graphkit", *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment | settings, capture_output=True, text=True, check=True
        )

    first, second = (run("perplexity", demo / "lm.arpa", demo / "lm.txt") for _ in range(2))
    assert ["Compiling" in done.stderr for done in (first, second)] == [True, False]
    assert list((tmp_path / "cache").rglob("*.kernel"))

    # All kernels are cached alike, and the others would take long to compile once more.
    np.save(tmp_path / "line-01.npy", np.load(demo / "scores.npz")["line-01"])
    run(
        "tlg",
        "--tokens",
        demo / "tokens.txt",
        "--arpa",
        demo / "lm.arpa",
        "--out",
        "g",
        NUMBA_DISABLE_JIT="1",
    )
    decoded = run("decode", "g", "line-01.npy", NUMBA_DISABLE_JIT="1")
    assert decoded.stdout.splitlines() == (demo / "text").read_text().splitlines()[:1]
