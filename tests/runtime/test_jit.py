"""Kernels are compiled once, are never stale, and also run as plain Python."""

import os
import subprocess
import sys

import pytest

CONSTANTS = "STEP = {}\n"
PART = """
from constants import STEP
from graphkit.runtime.jit import inner

@inner
def step(x):
    return x + STEP
"""
WHOLE = """
from graphkit.runtime.jit import kernel
from part import step

@kernel
def twice(x):
    return step(step(x))
"""
# The class of a numba that has renamed the private method which graphkit's cache builds on.
ANOTHER_NUMBA = """
from numba.core.caching import Cache
load = Cache._load_overload
del Cache._load_overload
Cache.load_overload = lambda self, signature, context: (context.refresh(), load(self, signature, context))[1]
"""
# What numba finds for a user who cannot write the package's folder. Root can write to any.
READ_ONLY_PACKAGE = """
from numba.core.caching import InTreeCacheLocator
InTreeCacheLocator.from_function = lambda *_: None
"""


@pytest.fixture
def run_kernel(tmp_path):
    """Gives the result, and whether it came from a cache."""
    for name, source in {"constants": CONSTANTS.format(1), "part": PART, "whole": WHOLE}.items():
        (tmp_path / f"{name}.py").write_text(source)

    def run(prelude="", **variables):
        code = prelude + "from whole import twice; print(twice(0), len(twice.stats.cache_hits))"
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        done = subprocess.run(
            [sys.executable, "-Bc", code],
            cwd=tmp_path,
            env=environment | variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return tuple(map(int, done.stdout.split()))

    return run


@pytest.mark.parametrize("prelude", ["", ANOTHER_NUMBA], ids=["private parts", "public cache"])
def test_a_kernel_is_cached_until_a_constant_in_another_file_changes(run_kernel, tmp_path, prelude):
    assert [run_kernel(prelude), run_kernel(prelude)] == [(2, 0), (2, 1)]
    constants = tmp_path / "constants.py"
    before = constants.stat()
    constants.write_text(CONSTANTS.format(5))
    os.utime(constants, ns=(before.st_atime_ns, before.st_mtime_ns))  # Only the content tells.
    assert [run_kernel(prelude), run_kernel(prelude)] == [(10, 0), (10, 1)]
    assert len(list(tmp_path.glob("__pycache__/*.nbc"))) == 1


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
def test_a_damaged_cache_is_compiled_and_kept_anew(run_kernel, tmp_path, suffix):
    run_kernel()
    for path in tmp_path.glob(f"__pycache__/*.{suffix}"):
        path.write_bytes(path.read_bytes()[:100])
    assert [run_kernel(), run_kernel()] == [(2, 0), (2, 1)]


def test_a_user_who_cannot_write_the_packages_cache_still_reads_it(run_kernel, tmp_path):
    run_kernel()
    assert run_kernel(READ_ONLY_PACKAGE, XDG_CACHE_HOME=str(tmp_path / "home")) == (2, 1)
    assert (tmp_path / "home" / "numba").is_dir()


def test_with_nowhere_else_to_write_kernels_are_cached_in_a_private_temporary_folder(run_kernel, tmp_path):
    (tmp_path / "__pycache__").write_text("A file, since root can write to any folder.")
    places = {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull, "TMPDIR": str(tmp_path)}
    assert [run_kernel(**places), run_kernel(**places)] == [(2, 0), (2, 1)]
    assert (tmp_path / f"graphkit-kernels-{os.getuid()}").stat().st_mode & 0o777 == 0o700
