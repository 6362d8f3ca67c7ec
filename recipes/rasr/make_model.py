"""Make up what an acoustic model would give for the corpus: a state tying, and an archive of scores.

Usage: make_model.py OUT
"""

import itertools
import struct
import sys
from pathlib import Path

import numpy as np

PHONEMES = "aiouflgkmnrst"
SPOKEN = {  # _ is a pause
    "trips/first/1": "_flaituoslo_",
    "trips/first/2": "_gofrom_romtalima_",
    "trips/far/second/1": "_flaiam_fromromtuniork_",
}
COLUMNS = 1 + 4 * len(PHONEMES)


def column(left, phoneme, state):
    """Silence has column 0. A phoneme's first state depends on whether a vowel comes before it."""
    return 1 + 4 * PHONEMES.index(phoneme) + state + 3 * (state == 0 and left in "aiou")


def tying_lines():
    yield "si{#+#}@i@f.0 0\n"
    neighbours = "#" + PHONEMES
    for phoneme, left, right in itertools.product(PHONEMES, neighbours, neighbours):
        for boundary, state in itertools.product(("", "@i", "@f", "@i@f"), range(3)):
            yield f"{phoneme}{{{left}+{right}}}{boundary}.{state} {column(left, phoneme, state)}\n"


def costs(spoken, random):
    columns = []
    for left, phoneme in itertools.pairwise("_" + spoken):
        states = [0] * 5 if phoneme == "_" else [column(left, phoneme, state) for state in range(3)]
        columns += np.repeat(states, random.integers(1, 5, len(states))).tolist()
    values = random.normal(12, 2, (len(columns), COLUMNS))
    values[np.arange(len(columns)), columns] -= 10
    return values.astype("<f4")


def archive_entry(name, matrix):
    rows = [
        struct.pack("<I", COLUMNS) + row.tobytes() + struct.pack("<dd", t / 100, (t + 1) / 100)
        for t, row in enumerate(matrix)
    ]
    data = struct.pack("<I10sI", 10, b"vector-f32", len(rows)) + b"".join(rows)
    head = struct.pack("<II", 0xAA55AA55, len(name)) + name.encode() + struct.pack("<III", len(data), 0, 0)
    return head + data + struct.pack("<I", 0x55AA55AA)


if __name__ == "__main__":
    out, random = Path(sys.argv[1]), np.random.default_rng(0)
    (out / "tying.lut").write_text("".join(tying_lines()))
    entries = [archive_entry(name, costs(spoken, random)) for name, spoken in SPOKEN.items()]
    (out / "scores.cache").write_bytes(b"SP_ARC1\0\0" + b"".join(entries))
