"""Kernels are compiled once, wherever the package stands."""

import os
import subprocess
import sys

import pytest

PART = "from graphkit.jit import inner\n\n@inner\ndef step(x):\n    return x + {}\n"
WHOLE = "from graphkit.jit import kernel\nfrom part import step\n"
WHOLE += "@kernel\ndef twice(x):\n    return step(step(x))\n"


@pytest.fixture
def run_kernel(tmp_path):
    """Gives the result, and whether it came from a cache."""
    (tmp_path / "part.py").write_text(PART.format(1))
    (tmp_path / "whole.py").write_text(WHOLE)

    def run(**variables):
        code = "from whole import twice; print(twice(0), len(twice.stats.cache_hits))"
        environment = {
            name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"
        } | variables
        done = subprocess.run(
            [sys.executable, "-Bc", code], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return tuple(map(int, done.stdout.split()))

    return run


def test_a_kernel_is_cached_until_a_part_of_it_changes_or_the_cache_is_damaged(run_kernel, tmp_path):
    assert [run_kernel(), run_kernel()] == [(2, 0), (2, 1)]
    (tmp_path / "part.py").write_text(PART.format(10))
    assert run_kernel() == (20, 0)
    for path in tmp_path.glob("__pycache__/*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert run_kernel() == (20, 0)


def test_with_nowhere_else_to_write_kernels_are_cached_in_a_private_temporary_folder(run_kernel, tmp_path):
    (tmp_path / "__pycache__").write_text("A file, since root can write to any folder.")
    places = {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull, "TMPDIR": str(tmp_path)}
    assert [run_kernel(**places), run_kernel(**places)] == [(2, 0), (2, 1)]
    assert (tmp_path / f"graphkit-kernels-{os.getuid()}").stat().st_mode & 0o777 == 0o700
