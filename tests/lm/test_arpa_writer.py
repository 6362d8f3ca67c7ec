"""The text of a model's numbers."""

import io

import numpy as np

from graphkit.formats.lm.arpa_writer import write_arpa
from graphkit.lm.ngram import uniform_model


def test_numbers_are_written_as_printf_writes_them():
    values = np.random.default_rng(0).integers(0, 2**32, 20_000, dtype=np.uint32).view(np.float32)
    values = np.append(values[np.isfinite(values)], np.float32([0, -0.0, 1, 10, 1e7, 1e8, 1e-4, 1e-5, -99]))
    model = uniform_model([f"wört{number}" for number in range(len(values))])
    model.orders[0].logprob[:] = values
    write_arpa(model, file := io.BytesIO())
    expected = [f"{value:.8g}\t{word}" for value, word in zip(values.tolist(), model.words, strict=True)]
    assert file.getvalue().decode().split("\n")[4:-3] == expected
