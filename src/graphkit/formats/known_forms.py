"""Naming a file of a known form that graphkit does not read, in place of a message about its bytes."""

import re
from typing import AnyStr

from graphkit.errors import InputError

# Any reader refuses these. Each has the pattern of its first bytes, what it is, and what to do.
_NEVER_READ = [
    (rb"version https://git-lfs", "Git LFS's pointer to a file, and not that file", "Run git lfs pull."),
    (rb"(?i)\s*<(!DOCTYPE html|html[ >])", "a web page", "Download the raw file."),
    (rb"\0\x05\x16\x07\0\x02\0\0", "a Mac's note on another file", "Give the file without ._ in its name."),
    (rb"%PDF-\d", "a PDF", "Save its text as plain text."),
    (rb"\{\\rtf1", "an RTF document", "Save it as plain text."),
    (rb"\x28\xb5\x2f\xfd|7z\xbc\xaf\x27\x1c|Rar!\x1a", "a zstd, 7z or RAR archive", "Unpack it first."),
    (
        rb"\x11\0\0\0Darpa Trigram LM|\0\0\0\x11Darpa Trigram LM",
        "a Sphinx DMP model",
        "Make it ARPA with sphinx_lm_convert.",
    ),
]
_EXPORT = "Write what is wanted from it to a text file."
# A reader of text refuses these.
_NO_TEXT = [
    (rb"PK\x03\x04", "a zip archive, as a PyTorch checkpoint or an Office document is", _EXPORT),
    (rb"\x80[\x02-\x05][\x95\]}(c\x8a]", "a Python pickle, which graphkit never loads", _EXPORT),
    (rb"\x89HDF\r\n", "an HDF5 file", _EXPORT),
    (rb"(?s).{4}\0{4}\{\"", "a safetensors file of weights", "Give the text file that came with it."),
    (
        rb"(?s)\x08[\x03-\x0f](\x12.(pytorch|tf2onnx|onnx|Paddle)|:)",
        "an ONNX network",
        "Give it as --model onnx:FILE.",
    ),
    (
        rb"\xd6\xfd\xb2\x7e|\\\xf3\xb2~|\\QV\0",
        "an OpenFst binary or archive",
        "Give it with --grammar, --slot or --rewrite.",
    ),
    (rb"mmap lm |Trie Language Model", "a binary language model", "Give it with --lm."),
    (rb"\x93NUMPY", "a NumPy array", "Check the order of the arguments."),
    (rb"RIFF|fLaC|OggS|ID3[\x02-\x04]", "audio", "Check the order of the arguments."),
    (rb"(?s).{257}ustar", "a tar archive", "Unpack it first."),
]
_NO_TRANSCRIPT = [
    (r"\s*\[Script Info\]", "ASS or SSA subtitles", "Convert them to SRT."),
    (r'\s*File type = "ooTextFile', "a Praat TextGrid", "Write its words to a text file."),
    (r"(?s)\s*(<\?xml.{0,200}?)?<tt[ :]", "TTML subtitles", "Convert them to SRT."),
    (r"#!MLF!#", "an HTK master label file", "Write a line of `id word ...` for each utterance."),
    (r"(\[[a-z]+:.*\]\s*)*\[\d\d:\d\d[.:]\d+\]", "LRC lyrics", "Take the times out."),
    (
        r"(;;.*\n)*(\S+ \S+ \d+\.\d+ \d+\.\d+ \S+( [\d.]+)?\s*\n){2}",
        "CTM",
        "Write a line of `id word ...` for each utterance.",
    ),
    (r"(;;.*\n)*\S+ \S+ \S+ \d+\.\d+ \d+\.\d+ ", "STM", "Write a line of `id word ...` for each utterance."),
]


def _refuse(forms: list[tuple[AnyStr, str, str]], head: AnyStr, name: str) -> None:
    for pattern, form, fix in forms:
        if re.match(pattern, head):
            raise InputError(f"{name}: this is {form}. {fix}")


def refuse_never_read(head: bytes, name: str) -> None:
    _refuse(_NEVER_READ, head, name)


def refuse_known_binary(head: bytes, name: str) -> None:
    """For a file that was found to be no text."""
    _refuse(_NO_TEXT, head, name)


def refuse_unread_transcript(text: str, name: str) -> None:
    _refuse(_NO_TRANSCRIPT, text[:4096], name)
