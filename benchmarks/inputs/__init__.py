"""The benchmark's inputs, all made from the contents of wheels."""

import importlib.util
import json
import sys
from pathlib import Path

import numpy as np


def made(path, write, *arguments):
    """The path, after `write(path, *arguments)` if it is absent. An interrupted write leaves it absent."""
    if not path.exists():
        print(f"Making {path}", file=sys.stderr)
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_name(f".{path.name}")
        write(unfinished, *arguments)
        unfinished.rename(path)
    return path


def package_folder(name):
    """Without importing the package, which may need others that are not installed."""
    return Path(importlib.util.find_spec(name).origin).parent


def write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def write_set(folder, tokens, sentences, scores, info):
    """A set of scores: one matrix of log-probabilities for each sentence."""
    folder.mkdir(exist_ok=True)
    ids = [f"utterance-{number:03}" for number in range(len(sentences))]
    write_lines(folder / "tokens.txt", (f"{token} {column}" for column, token in enumerate(tokens)))
    write_lines(folder / "text", map(" ".join, zip(ids, sentences, strict=True)))
    matrices = (matrix.astype(np.float16) for matrix in scores)
    np.savez(folder / "emissions.npz", **dict(zip(ids, matrices, strict=True)))
    (folder / "info.json").write_text(json.dumps({"columns": len(tokens)} | info))
