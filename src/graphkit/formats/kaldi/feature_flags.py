"""The flags of Kaldi's feature programs, as in `mfcc.conf`, `cmvn_opts`, `delta_opts` and `splice_opts`."""

import contextlib
from pathlib import Path
from typing import Any

from graphkit.errors import InputError
from graphkit.formats.text import read_lines

Flags = dict[str, Any]
"""Values by the flags' names. Each table below has one program's flags, with Kaldi's defaults."""

MFCC: Flags = {
    "sample-frequency": 16000.0,
    "frame-length": 25.0,
    "frame-shift": 10.0,
    "snip-edges": True,
    "dither": 1.0,
    "remove-dc-offset": True,
    "preemphasis-coefficient": 0.97,
    "window-type": "povey",
    "blackman-coeff": 0.42,
    "round-to-power-of-two": True,
    "num-mel-bins": 23,
    "low-freq": 20.0,
    "high-freq": 0.0,
    "num-ceps": 13,
    "cepstral-lifter": 22.0,
    "use-energy": True,
    "raw-energy": True,
    "energy-floor": 0.0,
    "htk-compat": False,
    # These change nothing: audio is always resampled, and frequencies are never warped.
    "allow-downsample": False,
    "allow-upsample": False,
    "vtln-low": 100.0,
    "vtln-high": -500.0,
}
CMVN: Flags = {"norm-means": True, "norm-vars": False}
DELTAS: Flags = {"delta-order": 2, "delta-window": 2}
SPLICING: Flags = {"left-context": 4, "right-context": 4}
DEFAULTS = MFCC | CMVN | DELTAS | SPLICING

_BOOLEANS = dict.fromkeys(("true", "t", "1", ""), True) | dict.fromkeys(("false", "f", "0"), False)
_WINDOWS = ("povey", "hamming", "hanning", "rectangular", "sine", "blackman")
# Beyond these, a value makes no sense, or would take all memory.
_RANGES = {
    "sample-frequency": (1000, 384000),
    "frame-length": (2, 1000),
    "frame-shift": (1, 1000),
    "preemphasis-coefficient": (0, 1),
    "num-mel-bins": (3, 512),
    "num-ceps": (1, 512),
    "delta-order": (0, 9),
    "delta-window": (1, 99),
    "left-context": (0, 99),
    "right-context": (0, 99),
}
_ANY_NUMBER = (-200000, 200000)


def read_flags(path: Path, known: Flags) -> Flags:
    """Those that the file sets, which must be among the `known`."""
    flags = {}
    for number, line in read_lines(path):
        for word in line.partition("#")[0].split():
            flag, _, text = word.partition("=")
            name, place = flag[2:].lower().replace("_", "-"), f"{path}, line {number}: {flag[:40]!r}"
            if not flag.startswith("--") or name not in known:
                raise InputError(
                    f"{place} is not a flag that graphkit can follow there. "
                    "Write each as --name=value, or compute the features with Kaldi."
                )
            flags[name] = parse_value(name, text, place)
    return flags


def parse_value(name: str, text: str, place: str) -> Any:
    """The value of the flag `name`. `place` is for the error."""
    kind = type(DEFAULTS[name])
    if kind is bool:
        wanted = "true or false"
        if text.lower() in _BOOLEANS:
            return _BOOLEANS[text.lower()]
    elif kind is str:
        wanted = f"one of {', '.join(_WINDOWS)}"
        if text in _WINDOWS:
            return text
    else:
        least, most = _RANGES.get(name, _ANY_NUMBER)
        wanted = f"a {'whole ' * (kind is int)}number from {least} to {most}"
        with contextlib.suppress(ValueError):
            if least <= kind(text) <= most:
                return kind(text)
    raise InputError(f"{place} is {text[:40]!r}. Give {wanted}.")
