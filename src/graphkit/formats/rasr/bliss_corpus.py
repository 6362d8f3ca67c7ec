"""RASR's Bliss corpora: recordings and their segments, in subcorpora and included files."""

import math
import os
from typing import NamedTuple

from graphkit.formats.text import Source, is_path, name_of, read_bytes
from graphkit.formats.xml import Element, parse_xml

MAX_NESTING = 50  # of includes and subcorpora
MAX_INCLUSIONS = 100  # of one file: a list of speakers may be included often, but doubling must end


class BlissSegment(NamedTuple):
    name: str  # in full: corpus/subcorpus/recording/segment
    recording: str
    audio: str
    start: float  # seconds
    end: float
    track: int  # the recording's channel, from 0
    words: list[str] | None  # None with no <orth>


def read_corpus(source: Source, data: bytes | None = None) -> list[BlissSegment]:
    """The segments in the order of the files. `data` is the source's content, if that was read already."""
    root = parse_xml(read_bytes(source) if data is None else data, name_of(source), "corpus")
    walk = _Walk()
    walk.corpus(root, root.required("name"), (os.path.realpath(root.file),) if is_path(source) else (), 0)
    return list(walk.segments.values())


class _Walk:
    def __init__(self) -> None:
        self.segments: dict[str, BlissSegment] = {}
        self.inclusions: dict[str, int] = {}

    def corpus(self, element: Element, name: str, files: tuple[str, ...], depth: int) -> None:
        if depth > MAX_NESTING:
            raise element.error(f"includes and subcorpora nest deeper than {MAX_NESTING}", "Flatten them.")
        for child in element.children:
            if child.tag == "subcorpus":
                self.corpus(child, f"{name}/{child.required('name')}", files, depth + 1)
            elif child.tag == "recording":
                self.recording(child, name)
            elif child.tag == "include":
                path = _beside(child, child.required("file"))
                real = self.check_include(child, path, files)
                self.corpus(parse_xml(read_bytes(path), path, "corpus"), name, (*files, real), depth + 1)

    def check_include(self, include: Element, path: str, files: tuple[str, ...]) -> str:
        if not os.path.isfile(path) or not is_path(path):
            raise include.error(f"the included {path!r} is not a file", "It is relative to this one.")
        real = os.path.realpath(path)
        if real in files:
            cycle = " -> ".join(map(os.path.basename, (*files[files.index(real) :], real)))
            raise include.error(f"a cycle of includes, {cycle}", "Remove one of them.")
        self.inclusions[real] = self.inclusions.get(real, 0) + 1
        if self.inclusions[real] > MAX_INCLUSIONS:
            raise include.error(
                f"{path} is included over {MAX_INCLUSIONS} times", "Include it once, at the top."
            )
        return real

    def recording(self, element: Element, corpus: str) -> None:
        recording = element.required("name")
        audio = _beside(element, element.attributes.get("audio", ""))
        for number, segment in enumerate(element.all("segment"), 1):
            name = f"{corpus}/{recording}/{segment.attributes.get('name', number)}"
            start, end = segment.number("start", 0), segment.number("end", math.inf)
            if end < start or start == math.inf:
                raise segment.error(f"{name} runs from {start:g} to {end:g} s", "Mend its times.")
            if name in self.segments:
                raise segment.error(f"a second segment is called {name}", "Give each its own name.")
            track = int(min(segment.number("track", 0), 1 << 16))
            orth = segment.first("orth")
            words = orth.fields() if orth else None
            self.segments[name] = BlissSegment(name, recording, audio, start, end, track, words)


def _beside(element: Element, path: str) -> str:
    return os.path.join(os.path.dirname(element.file) or ".", path)
