import gc
import os

import pytest

from support import SHARED

gc.set_threshold(100_000)  # Compiling leaves millions of objects, which each collection walks through.

# decode/test_plain_python.py runs these, uncompiled.
collect_ignore = [] if os.environ.get("NUMBA_DISABLE_JIT") == "1" else ["uncompiled"]
collect_ignore.append("hub")  # They download models. `make test-hub` names them.


SELDOM_SEARCHING = ("fst/", "hmm/", "lm/", "runtime/", "cli/test_openfst", "test_warm_up", "formats/")
COMPILING_THE_SEARCH = "decode/test_boost_pruning"  # in nearly all of its variants


def pytest_collection_modifyitems(items):
    """Each of two workers starts on its own half. So one compiles the search while the other needs none."""

    def rank(item):
        name = item.nodeid.removeprefix("tests/")
        starts = [name.startswith(start) for start in (COMPILING_THE_SEARCH, *SELDOM_SEARCHING)]
        return starts.index(True) if any(starts) else len(starts)

    compiling = [item for item in items if not rank(item)]
    items[:] = sorted(filter(rank, items), key=rank)
    middle = (len(items) + len(compiling)) // 2
    items[middle:middle] = compiling


def pytest_runtest_setup(item):
    if item.get_closest_marker("shared") and not SHARED.is_dir():
        pytest.skip("the reference data in ../shared is absent")


@pytest.fixture
def graph_cache(tmp_path, monkeypatch):
    """Where `transcribe` keeps its graphs, in place of the user's cache. Hugging Face's cache stays."""
    hub = os.path.join(os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")), "huggingface")
    monkeypatch.setenv("HF_HOME", os.environ.get("HF_HOME", hub))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "graphkit" / "graphs"
