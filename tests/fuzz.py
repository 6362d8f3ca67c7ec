"""Feed every parser mutated files. Only a GraphkitError may come out, and soon.

usage: fuzz.py CPU_SECONDS_EACH [NAME...]

numba's bounds checks are on, and memory is capped. A failing input is kept, and its path printed.
"""

import bz2
import gzip
import importlib.util
import logging
import lzma
import os
import random
import re
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

PATIENCE_SECONDS, MEMORY_BYTES = 20, 6 << 30
PIECES = [
    *(b"0 1 -1 2 255 65536 2147483647 2147483648 4294967295 99999999999999999999 1e999 -1e39 1e-50".split()),
    *(b'nan inf -inf . - # #0 <eps> <s> </s> <unk> \\ " / : ; [ ] { } ( ) < > | * $A null &a;'.split()),
    *(b"\n", b"\r", b" ", b"\t", b"\0", b"\xff", b"", "é²٣\u3000▁".encode(), "²".encode(), b"9" * 5000),
]
INTEGERS = [
    0,
    1,
    2,
    127,
    255,
    1 << 16,
    1 << 24,
    (1 << 31) - 1,
    1 << 31,
    (1 << 32) - 1,
    0x7FC00000,
    0xFF800000,
]


def load_targets():
    """Name to (read, seeds): `read(path)` runs a parser, and `seeds()` gives valid files' bytes."""
    targets = {}
    for path in sorted(Path(__file__).with_name("fuzz_targets").glob("*.py")):
        spec = importlib.util.spec_from_file_location(f"fuzz_{path.stem}", path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        targets |= module.TARGETS
    return targets


def mutate(rng, data, others):
    for _ in range(rng.choice([1, 1, 1, 2, 3, 6])):
        at, size, kind = rng.randint(0, len(data)), rng.choice([1, 2, 4, 16, 64]), rng.randrange(10)
        if kind < 3 and (fields := list(re.finditer(rb"[\w.#-]+", data))):
            start, end = rng.choice(fields).span()
            data = data[:start] + (rng.choice(fields)[0] if kind == 0 else rng.choice(PIECES)) + data[end:]
        elif kind == 3:
            data = data[:at] + rng.choice(INTEGERS).to_bytes(4, "little") + data[at + 4 :]
        elif kind == 4:
            data = data[:at] + bytes(b ^ 1 << rng.randrange(8) for b in data[at : at + 1]) + data[at + 1 :]
        elif kind == 5:
            data = data[:at] + (data[at + size :] if rng.random() < 0.7 else b"")
        elif kind == 6:
            data = data[:at] + rng.choice(PIECES) + data[at:]
        elif kind == 7:
            data = data[:at] + data[at : at + size] * rng.choice([1, 2, 300]) + data[at:]
        elif kind == 8:
            lines = data.split(b"\n")
            lines[rng.randrange(len(lines))] = rng.choice([b"", *rng.choice(others).split(b"\n")])
            data = b"\n".join(lines)
        else:
            data = data[:at] + rng.randbytes(size) + data[at + size :]
    if rng.random() < 0.01:
        data = data.decode(errors="replace").encode(
            rng.choice(["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
        )
        data = mutate(rng, data, others) if rng.random() < 0.5 else data
    if rng.random() < 0.01:
        data = rng.choice([gzip, bz2, lzma]).compress(data)
        data = mutate(rng, data, others) if rng.random() < 0.5 else data
    return data


def failures(target, folder, rng, keep_going):
    """Yields (input, exception) for each input that raised anything but a GraphkitError.

    Half of the inputs are made from earlier ones, so that changes add up. One is kept for each
    size that was accepted, and for each chain of calls that ended in a refusal.
    """
    from graphkit import GraphkitError

    read, seeds, path = target[0], target[1](), Path(folder, "input")
    for seed in seeds:
        path.write_bytes(seed)
        read(path)
    accepted, refused, most = {}, {}, 2 * max(map(len, seeds)) + 200
    while keep_going():
        parents = rng.choice([seeds] * 4 + [accepted] * 3 + [refused]) or seeds
        data = mutate(rng, rng.choice(seeds if parents is seeds else list(parents.values())), seeds)
        path.write_bytes(data)
        try:
            read(path)
            if len(data) <= most:
                accepted[len(data)] = data
        except GraphkitError as error:
            if len(data) <= most:
                refused[tuple(line for _, line in traceback.walk_tb(error.__traceback__))] = data
        except Exception as error:
            yield data, error


class Hang(Exception):
    pass


def fuzz(name, target, seconds, kept):
    count, began, seen = 0, None, set()

    def keep_going():
        nonlocal count, began
        count, began = count + 1, began or time.process_time()
        signal.setitimer(signal.ITIMER_PROF, PATIENCE_SECONDS)
        return time.process_time() - began < seconds

    with tempfile.TemporaryDirectory() as folder:
        for data, error in failures(target, folder, random.Random(), keep_going):
            frames = traceback.extract_tb(error.__traceback__)
            place = next((f for f in reversed(frames) if "graphkit" in f.filename), frames[-1])
            if (key := f"{Path(place.filename).name}:{place.lineno} {type(error).__name__}") not in seen:
                seen.add(key)
                (path := kept / f"{name}-{os.getpid()}-{len(seen)}").write_bytes(data)
                print(f"FAILED {name}: {key}: {error!s:.150} ({path})", flush=True)
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(f"{name}: {count:,} inputs in {seconds:g} CPU seconds, {len(seen)} kinds of failure", flush=True)
    return len(seen)


def main():
    def give_up(*_):
        raise Hang

    kept = Path(__file__).resolve().parents[1] / "work" / "fuzz"
    kept.mkdir(parents=True, exist_ok=True)
    os.environ |= {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(kept / "kernels")}
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGPROF, give_up)
    logging.getLogger("graphkit").setLevel(logging.CRITICAL)
    targets = load_targets()
    warnings.simplefilter("error", RuntimeWarning)
    sys.exit(
        min(1, sum(fuzz(name, targets[name], float(sys.argv[1]), kept) for name in sys.argv[2:] or targets))
    )


if __name__ == "__main__":
    main() if len(sys.argv) > 1 else sys.exit(__doc__)
