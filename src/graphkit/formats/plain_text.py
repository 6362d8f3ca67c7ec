"""The transcript of one recording as ordinary text or as subtitles: no id, and any number of lines."""

import contextlib
import html
import re

from graphkit.errors import InputError
from graphkit.formats.cursor import in_memory
from graphkit.formats.text import decode_text, split_words
from graphkit.formats.transcripts import read_transcripts
from graphkit.formats.xml import is_xml
from graphkit.runtime.report import held_messages

Lines = list[list[str]]  # the words of each line

_JSON = re.compile(r'\s*\{\s*"')
_CUE_TIMES = re.compile(r"^[ \t]*[\d:]+[.,]\d+ *--> *[\d:]+[.,]\d+.*$", re.MULTILINE)
_CUE_MARKUP = re.compile(r"</?(?:[ibuc]|v|font|lang|ruby|rt)\b[^<>]*>|<[\d:.]+>|\{\\[^{}]*\}|\u2060")


def is_plain_text(data: bytes, name: str, id: str) -> bool:
    """Whether a file is no table of transcripts that has this id, nor XML or JSON that lacks it."""
    if is_xml(data):
        return False
    text = decode_text(data, name)
    if _CUE_TIMES.search(text):
        return True
    if _JSON.match(text) or any(line[0] == id for line in lines_in(text)):
        return False
    with contextlib.suppress(InputError), held_messages():
        return id not in read_transcripts(in_memory(data, name))
    return True


def read_plain_text(data: bytes, name: str) -> Lines:
    """Of an SRT or WebVTT file, each cue's text is a line, and its times are dropped."""
    text = decode_text(data, name)
    if _CUE_TIMES.search(text):
        cues = (re.split(r"\n[ \t]*\n", after)[0] for after in _CUE_TIMES.split(text)[1:])
        text = "\n".join(html.unescape(_CUE_MARKUP.sub("", cue)).replace("\n", " ") for cue in cues)
    return lines_in(text)


def lines_in(text: str) -> Lines:
    """Those that have any words."""
    return list(filter(None, map(split_words, re.split("[\r\n]", text))))
