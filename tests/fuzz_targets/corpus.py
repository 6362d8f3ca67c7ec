"""Fuzzing the readers of scores, audio, transcripts and RASR's files."""

import io
import struct
import tempfile
from pathlib import Path

import kaldiio
import numpy as np
import soundfile

from corpus_support import CART, bliss_lexicon, rasr_archive, rasr_matrix, read_matrices, write_wav
from graphkit.alignment.parts import parts_of
from graphkit.corpus.decoding import with_boosts
from graphkit.corpus.output import Layout, open_output
from graphkit.formats.kaldi.archive import format_int_vector, read_int_vectors
from graphkit.formats.plain_text import is_plain_text, read_plain_text
from graphkit.formats.rasr import alignment as rasr_alignment
from graphkit.formats.rasr.archive import ARCHIVE_HEADER, format_entry, format_table, list_entries
from graphkit.formats.rasr.bliss_corpus import read_corpus
from graphkit.formats.rasr.bliss_lexicon import evaluator, read_bliss, read_plain
from graphkit.formats.rasr.tying import read_tying
from graphkit.formats.transcripts import read_transcripts
from graphkit.formats.utterances import read_segment_list, read_utterances
from support import ROOT

MATRIX = np.arange(27, dtype=np.float32).reshape(9, 3)
RASR = ROOT / "recipes" / "rasr"
ALLOPHONES = "# two\na{#+b}@i\nb{a+#}@f\n"


def written(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def read_inputs(path):
    return [np.asarray(utterance.read()) for utterance in read_utterances(path)]


def read_script(path):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.ark").write_bytes(written(kaldiio.save_ark, {"u": MATRIX}))
        script = path.read_bytes().replace(b"/", b"").replace(b"@", folder.encode() + b"/")
        Path(folder, "a.scp").write_bytes(script)
        return list(read_matrices(Path(folder, "a.scp")))


def read_plain_transcript(path):
    data = path.read_bytes()
    lines = read_plain_text(data, "text") if is_plain_text(data, "text", "u") else []
    return parts_of([word for line in lines for word in line], lambda text: (), lambda text: (), ())


def read_bundle(path):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.cache").write_bytes(archives()[0])
        Path(folder, "a.bundle").write_bytes(path.read_bytes().replace(b"/", b""))
        return list(list_entries(f"{folder}/a.bundle"))


def read_progress(path):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "out").write_bytes(b"a x\n")
        Path(folder, "out.progress").write_bytes(path.read_bytes())
        with open_output(f"{folder}/out", Layout(), {"beam": 1}) as output:
            output.add("c", b"c y\n", None)


def read_lexicon(path):
    return evaluator(read_bliss(path))(["new", "york"]), read_plain(path.read_bytes(), "lexicon")


def archives():
    entry = format_entry("c/r/1", rasr_matrix(MATRIX[:2]))
    return [
        ARCHIVE_HEADER + entry + format_table([("c/r/1", len(entry))]),
        *(rasr_archive({"c/r/1": rasr_matrix(MATRIX[:2])}, compressed=c) for c in (False, True)),
    ]


def alignments():
    head = struct.pack("<I14sI8s", 14, b"flow-alignment", 1, b"ALIGNRLE")
    seeds = [rasr_archive({"s": head + struct.pack("<IbIbIbI", 3, 1, 0, 0, 5, -2, 1)})]
    for weight in (1.0, 0.5):
        frames = [rasr_alignment.AlignedFrame(t, "a{#+b}@i", t, weight) for t in range(3)]
        seeds.append(
            ARCHIVE_HEADER[:-1] + b"\0" + rasr_alignment.format_alignment("s", frames, {"a{#+b}@i": 0})
        )
    return seeds


def matrix_archives():
    forms = [{}, {"text": True}, *({"compression_method": method} for method in (2, 3, 5))]
    return [written(kaldiio.save_ark, {"a": MATRIX, "b": MATRIX[:1]}, **form) for form in forms]


TARGETS = {
    "npy": (read_inputs, lambda: [written(np.save, MATRIX), written(np.save, np.ones((0, 2), ">f2"))]),
    "npz": (
        read_inputs,
        lambda: [written(save, a=MATRIX, b=MATRIX) for save in (np.savez, np.savez_compressed)],
    ),
    "wav": (read_inputs, lambda: [written(write_wav, MATRIX[:, :channels] / 30) for channels in (1, 2)]),
    "coded-audio": (
        read_inputs,
        lambda: [
            written(soundfile.write, MATRIX[:, :2] / 30, 8000, format=f) for f in ("FLAC", "OGG", "MP3")
        ],
    ),
    "ark": (read_inputs, matrix_archives),
    "ark-of-integers": (
        lambda path: list(read_int_vectors(path)),
        lambda: [format_int_vector("a", [1, 2, 3], binary=binary) * 2 for binary in (False, True)],
    ),
    "scp": (read_script, lambda: [b"a @a.ark:2\nb @a.ark:2[0:3,1:2]\n"]),
    "transcripts": (
        read_transcripts,
        lambda: [
            b"a the cat\nb\n",
            b'{"id": "a", "text": "the cat"}\n',
            b";; note\nthe cat (a1)\n(b2 -7)\n",
            b'[{"audio_filepath": "x/a.wav", "offset": 1.5, "text": "the cat"}]\n',
        ],
    ),
    "plain-text": (
        read_plain_transcript,
        lambda: [
            "“We’ve met,” in 1984 — twice.\n\nYes\n".encode(),
            b"1\n0:01,5 --> 0:02,0\n<i>a</i> &amp; b\n\n",
        ],
    ),
    "segment-list": (read_segment_list, lambda: [b"# some\nc/r/1\nc/r b/2\n"]),
    "boost-per-utterance": (lambda path: list(with_boosts([], path)), lambda: [b"a the cat :2\na dog\n"]),
    "progress": (
        read_progress,
        lambda: [b'{"graphkit run": {"beam": 1}}\n["b", 0, 0, "bad"]\n["a", 4, 1, null]\n'],
    ),
    "bliss-lexicon": (
        read_lexicon,
        lambda: [
            (RASR / "lexicon.xml").read_bytes(),
            bliss_lexicon("a", '<lemma><orth>a</orth><phon score="1">a</phon></lemma>').encode(),
        ],
    ),
    "bliss-corpus": (read_corpus, lambda: [(RASR / "corpus.xml").read_bytes()]),
    "rasr-archive": (read_inputs, archives),
    "rasr-bundle": (read_bundle, lambda: [b"a.cache\na.cache\n"]),
    "rasr-alignment": (lambda path: list(rasr_alignment.read_alignments(str(path), ALLOPHONES)), alignments),
    "allophones": (rasr_alignment.read_allophones, lambda: [ALLOPHONES.encode()]),
    "state-tying": (
        lambda path: read_tying(path, ["si", "a", "b"], [1, 3, 3]),
        lambda: [CART.encode(), b"si{#+#}@i@f.0 0\na{#+b}@i.2 7\n"],
    ),
}
