"""Kernels are compiled once, and are never stale."""

import os
import shutil
import subprocess
import sys

import pytest

CONSTANTS = "STEP = 1\nUNUSED = 7\n"
PART = """
from dataclasses import dataclass
from constants import STEP
from graphkit.runtime.jit import inner, kernel_class

@inner
def step(x):
    \"""Forward.\"""
    return x + STEP

def unused():
    return 'unused'

@kernel_class
@dataclass
class Scale:
    factor: int

    def apply(self, x):
        return self.factor * x

@kernel_class
class OtherScale(Scale):
    def apply(self, x):
        return x // self.factor
"""
WHOLE = """
from graphkit.runtime.jit import kernel
from part import step

@kernel
def twice(scale, x):
    return scale.apply(step(step(x)))
"""
MAIN = """
from numba.core import event
from graphkit.runtime.packed import packed
from part import Scale
from whole import twice
with event.install_recorder("numba:compile") as compiled:
    print(twice(packed(Scale(10)), 0), "compiled" if compiled.buffer else "cached")
"""
FIRST, AGAIN = "20 compiled", "20 cached"
# What a user finds who cannot write the package's folder. Root can write to any.
READ_ONLY_PACKAGE = """
import tempfile
make = tempfile.TemporaryFile
def refuse(dir):
    if dir.name == "__pycache__":
        raise PermissionError
    return make(dir=dir)
tempfile.TemporaryFile = refuse
"""


@pytest.fixture
def run_kernel(tmp_path):
    """Gives the result, whether it came from a cache, and any warning."""
    for name, source in {"constants": CONSTANTS, "part": PART, "whole": WHOLE}.items():
        (tmp_path / f"{name}.py").write_text(source)

    def run(prelude="", folder=tmp_path, **variables):
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        command = [sys.executable, "-Bc", "import logging; logging.basicConfig()\n" + prelude + MAIN]
        done = subprocess.run(
            command, cwd=folder, env=environment | variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return (done.stdout + done.stderr).strip()

    return run


def edit(path, old, new):
    """The file keeps its times, so that only the content tells."""
    before = path.stat()
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_kernel_is_compiled_anew_when_a_constant_or_a_method_that_it_uses_changes(run_kernel, tmp_path):
    assert run_kernel() == FIRST
    edit(tmp_path / "constants.py", "STEP = 1", "STEP = 5")
    assert [run_kernel(), run_kernel()] == ["100 compiled", "100 cached"]
    assert len(list(tmp_path.glob("__pycache__/*.kernel"))) == 1
    edit(tmp_path / "part.py", "self.factor * x", "self.factor + x")
    assert run_kernel() == "20 compiled"


def test_no_other_edit_and_no_move_compiles_anything(run_kernel, tmp_path, tmp_path_factory):
    run_kernel()
    edit(tmp_path / "constants.py", "UNUSED = 7", "UNUSED = 8")
    for old, new in [("'unused'", "'changed'"), ("Forward.", "Onward."), ("x // self", "x % self")]:
        edit(tmp_path / "part.py", old, new)
    edit(tmp_path / "whole.py", "@kernel\n", "# It moves the lines.\n@kernel\n")
    elsewhere = tmp_path_factory.mktemp("unpacked") / "package"
    shutil.copytree(tmp_path, elsewhere, copy_function=shutil.copyfile)  # with new times
    assert run_kernel(folder=elsewhere) == AGAIN


def test_a_damaged_cache_is_compiled_and_kept_anew(run_kernel, tmp_path):
    run_kernel()
    [path] = tmp_path.glob("__pycache__/*.kernel")
    path.write_bytes(path.read_bytes()[:100])
    assert [run_kernel(), run_kernel()] == [FIRST, AGAIN]


def test_under_a_numba_whose_private_parts_differ_kernels_run_and_a_warning_says_why(run_kernel):
    found = run_kernel("from numba.core.compiler import CompileResult; del CompileResult._reduce\n")
    assert found.startswith(FIRST) and "Kernels cannot be kept (numba" in found


def test_a_user_who_cannot_write_the_packages_cache_reads_it_and_else_has_their_own(run_kernel, tmp_path):
    home = {"XDG_CACHE_HOME": str(tmp_path / "home")}
    run_kernel()
    assert run_kernel(READ_ONLY_PACKAGE, **home) == AGAIN
    edit(tmp_path / "whole.py", "step(step(x))", "step(x + 1)")
    assert [run_kernel(READ_ONLY_PACKAGE, **home), run_kernel(READ_ONLY_PACKAGE, **home)] == [FIRST, AGAIN]
    assert list(tmp_path.glob("home/graphkit/kernels/*.kernel"))


def test_with_nowhere_else_to_write_kernels_are_cached_in_a_private_temporary_folder(run_kernel, tmp_path):
    (tmp_path / "__pycache__").write_text("A file, since root can write to any folder.")
    places = {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull, "TMPDIR": str(tmp_path)}
    assert [run_kernel(**places), run_kernel(**places)] == [FIRST, AGAIN]
    assert (tmp_path / f"graphkit-kernels-{os.getuid()}").stat().st_mode & 0o777 == 0o700
