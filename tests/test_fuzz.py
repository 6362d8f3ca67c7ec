import random

import pytest

import fuzz

TARGETS = fuzz.load_targets()


@pytest.mark.parametrize("name", TARGETS)
def test_a_mutated_file_raises_only_graphkit_errors(name, tmp_path):
    turns = iter(range(150, -1, -1))
    assert not list(fuzz.failures(TARGETS[name], tmp_path, random.Random(0), lambda: next(turns)))
