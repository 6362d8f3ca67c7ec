"""These tests need neither pynini nor POSIX. `make test-portable` runs them with both taken away."""

import pytest

from corpus_support import demo_folder, many_utterances


@pytest.fixture(scope="package")
def tlg(tmp_path_factory):
    return demo_folder(tmp_path_factory.mktemp("portable"))


@pytest.fixture(scope="package")
def many(tmp_path_factory):
    return many_utterances(tmp_path_factory.mktemp("many"))
