import gc
import os

import pytest

from support import SHARED

gc.set_threshold(100_000)  # Compiling leaves millions of objects, which each collection walks through.

# decode/test_plain_python.py runs these, uncompiled.
collect_ignore = [] if os.environ.get("NUMBA_DISABLE_JIT") == "1" else ["uncompiled"]


SELDOM_SEARCHING = ("formats/", "fst/", "hmm/", "lexicon/", "lm/", "runtime/", "cli/test_openfst")


def pytest_collection_modifyitems(items):
    """These go first. One worker then runs them while the other compiles the search, and not both."""
    items.sort(key=lambda item: not item.nodeid.removeprefix("tests/").startswith(SELDOM_SEARCHING))


def pytest_runtest_setup(item):
    if item.get_closest_marker("shared") and not SHARED.is_dir():
        pytest.skip("the reference data in ../shared is absent")
