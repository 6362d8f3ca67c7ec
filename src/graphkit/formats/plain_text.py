"""The transcript of one recording as ordinary text or as subtitles: no id, and any number of lines."""

import contextlib
import html
import re

from graphkit.errors import InputError
from graphkit.formats.cursor import in_memory
from graphkit.formats.known_forms import refuse_unread_transcript
from graphkit.formats.text import decode_text, split_words
from graphkit.formats.transcripts import ById, read_transcripts, without_sentence_marks
from graphkit.formats.xml import is_xml
from graphkit.runtime.report import held_messages, log

Lines = list[list[str]]  # the words of each line

_JSON = re.compile(r'\s*\{\s*"')
_TIME = r"\d+(:\d+){1,2}([.,]\d+)?"
_CUE_TIMES = re.compile(rf"^[ \t]*{_TIME}[ \t]*-->[ \t]*{_TIME}", re.MULTILINE)
_NO_CUE = re.compile(r"(NOTE|STYLE|REGION)([ \t]|$)")  # It starts a block of WebVTT.
_CUE_MARKUP = re.compile(r"</?(?:[ibuc]|v|font|lang|ruby|rt)\b[^<>]*>|<[\d:.]+>|\{\\[^{}]*\}|\u2060")


def is_plain_text(data: bytes, name: str, id: str) -> bool:
    """Whether a file is no table of transcripts that has this id, nor XML or JSON that lacks it.

    A title may be the recording's name too. But it stands alone, above lines that start with plain words.
    """
    if is_xml(data):
        return False
    text = decode_text(data, name)
    if _CUE_TIMES.search(text):
        return True
    if _JSON.match(text):
        return False
    rows = lines_in(text)
    if own := ById({row[0]: row for row in rows}).get(id):
        has_ids = all(re.search(r"[\d_/-]", row[0]) for row in rows if row[0] != own[0])
        is_title = len(own) == 1 and not has_ids
        if not (is_title or has_ids):
            log.warning(f"{name}: each line's first word is taken for an id, so {id} gets only its own line.")
        return is_title
    with contextlib.suppress(InputError), held_messages():
        return id not in read_transcripts(in_memory(data, name))
    return True


def read_plain_text(data: bytes, name: str) -> Lines:
    """Of an SRT or WebVTT file, each cue's text is a line, and its times are dropped."""
    refuse_unread_transcript(text := decode_text(data, name), name)
    if _CUE_TIMES.search(text):
        text = "\n".join(html.unescape(_CUE_MARKUP.sub("", " ".join(cue))) for cue in _cues(text, name))
    return lines_in(text)


def _cues(text: str, name: str) -> list[list[str]]:
    """The lines of each. Text after an empty line still belongs to the cue before, so no word is lost."""
    lines, is_vtt = text.split("\n"), text.startswith("WEBVTT")
    cues: list[list[str]] = []
    is_skipped = is_vtt  # in a header, a comment or a style
    for number, (before, line, after) in enumerate(
        zip(["", *lines], lines, [*lines[1:], ""], strict=False), 1
    ):
        is_label = _CUE_TIMES.match(after) and (line.strip().isdigit() or (is_vtt and not before))
        if _CUE_TIMES.match(line):
            cues.append([])
            is_skipped = False
        elif not line:
            is_skipped = False
        elif is_skipped or (is_vtt and not before and _NO_CUE.match(line)):
            is_skipped = True
        elif "-->" in line or not (cues or is_label or line.isspace()):
            log.warning(f"{name}, line {number}: {line[:40]!r} is in no cue, and is left out.")
        elif not is_label and cues:
            cues[-1].append(line)
    return cues


def lines_in(text: str) -> Lines:
    """Those that have any words."""
    return list(
        filter(None, (without_sentence_marks(split_words(line)) for line in re.split("[\r\n]", text)))
    )
