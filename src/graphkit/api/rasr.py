"""RASR's archives of alignments."""

import os
from collections.abc import Iterable, Iterator, Mapping

from graphkit.formats.rasr import alignment as rasr_alignment
from graphkit.formats.rasr.alignment import AlignedFrame
from graphkit.formats.rasr.archive import ARCHIVE_HEADER
from graphkit.formats.text import Source
from graphkit.options.wrong_types import names_wrong_types
from graphkit.runtime.atomic import atomic_file


@names_wrong_types
def read_rasr_alignments(
    archive: str | os.PathLike[str], *, allophones: Source | None = None
) -> Iterator[tuple[str, list[AlignedFrame]]]:
    """Yield each segment's name, with its `(frame, allophone, state, weight)` items.

    Args:
        archive: An archive, or a bundle of them.
        allophones: The allophone file. It is needed unless the alignments name their own allophones.
    """
    return rasr_alignment.read_alignments(os.fspath(archive), allophones)


@names_wrong_types
def write_rasr_alignments(
    archive: str | os.PathLike[str],
    alignments: Mapping[str, Iterable[tuple[int, str, int, float]]],
    *,
    allophones: Source,
) -> None:
    """Write what `read_rasr_alignments` gives.

    Args:
        archive: The file to write.
        alignments: For each segment's name, its `(frame, allophone, state, weight)` items.
        allophones: The allophone file, which numbers them.
    """
    numbers = {symbol: number for number, symbol in enumerate(rasr_alignment.read_allophones(allophones))}
    with atomic_file(archive) as file:
        file.write(ARCHIVE_HEADER)
        lengths = []
        for name, items in alignments.items():
            frames = [AlignedFrame(*item) for item in items]
            lengths.append((name, file.write(rasr_alignment.format_alignment(name, frames, numbers))))
        file.write(rasr_alignment.format_end(lengths))
