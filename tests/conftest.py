import os

import pytest

from support import SHARED

# These would compile further variants of the search. decode/test_plain_python.py runs them, uncompiled.
collect_ignore = [] if os.environ.get("NUMBA_DISABLE_JIT") == "1" else ["uncompiled"]


def pytest_runtest_setup(item):
    if item.get_closest_marker("shared") and not SHARED.is_dir():
        pytest.skip("the reference data in ../shared is absent")
