"""An utterance's hypotheses as text, JSON, CTM or HTK's MLF. Any symbol stays text in each."""

import functools
import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from graphkit.result import Hypothesis, Segment, Word

DEFAULT_FRAME_SHIFT = 0.01
MLF_HEADER = "#!MLF!#\n"
_HTK_UNITS_A_SECOND = 10_000_000


def _ranked(id: str, hypotheses: Sequence["Hypothesis"], nbest: bool) -> Iterator[tuple[str, "Hypothesis"]]:
    """In the formats of lines, a list's entries are called `id-1`, `id-2` and so on, as in Kaldi."""
    return ((f"{id}-{rank}" if nbest else id, one) for rank, one in enumerate(hypotheses, 1))


def format_text(id: str, hypotheses: Sequence["Hypothesis"], *, nbest: bool = False) -> str:
    return "".join(f"{name} {one.text}".rstrip(" ") + "\n" for name, one in _ranked(id, hypotheses, nbest))


def format_json(
    id: str, hypotheses: Sequence["Hypothesis"], *, level: str, frame_shift: float | None, nbest: bool = False
) -> str:
    """One line. Times are frames, or seconds if the frame shift is given."""
    records = [{"id": id, **_json_hypothesis(one, level, frame_shift)} for one in hypotheses]
    return _json_line({**records[0], "nbest": records} if nbest else records[0])


def format_alignment_json(
    id: str, alignment: "Hypothesis", *, level: str, frame_shift: float | None, lines: bool
) -> str:
    """As `format_json`, with each frame's label, and perhaps the transcript's lines."""
    record = {"id": id, **_json_hypothesis(alignment, level, frame_shift)}
    if lines:
        record["lines"] = [_json_word(line, "text", frame_shift) for line in alignment.lines]
    return _json_line({**record, "labels": alignment.labels})


def format_hits_json(id: str, hits: Sequence["Word"], frame_shift: float | None) -> str:
    """One line, with the keywords that were spotted. Times are as in `format_json`."""
    timed = (_json_timed(hit, frame_shift) for hit in hits)
    records = [
        {"keyword": hit.word, "start": one["start"], "end": one["end"], "probability": one["confidence"]}
        for hit, one in zip(hits, timed, strict=True)
    ]
    return _json_line({"id": id, "hits": records})


def _json_line(record: dict[str, Any]) -> str:
    line = json.dumps(record, ensure_ascii=False)
    # Some readers of lines also split at these.
    return re.sub("[\x85\u2028\u2029]", lambda match: f"\\u{ord(match[0]):04x}", line) + "\n"


def _rounded(value: float) -> float | None:
    """JSON has no infinity."""
    return round(float(value), 4) + 0.0 if math.isfinite(value) else None


def _json_timed(item: "Word | Segment", frame_shift: float | None, **head: Any) -> dict[str, Any]:
    start, end = (t if frame_shift is None else round(t * frame_shift, 7) for t in (item.start, item.end))
    confidence = getattr(item, "confidence", None)
    return {
        **head,
        "start": start,
        "end": end,
        **({} if confidence is None else {"confidence": _rounded(confidence)}),
        "acoustic_cost": _rounded(item.acoustic_cost),
        "graph_cost": _rounded(item.graph_cost),
    }


def _json_word(word: "Word", key: str, frame_shift: float | None) -> dict[str, Any]:
    head = {key: word.word, **({"unknown": True} if word.unknown else {})}
    if not word.spoken:
        return {**head, "spoken": False, "confidence": word.confidence}
    return _json_timed(word, frame_shift, **head)


def _json_hypothesis(one: "Hypothesis", level: str, frame_shift: float | None) -> dict[str, Any]:
    record = functools.partial(_json_timed, frame_shift=frame_shift)
    result: dict[str, Any] = {
        "text": one.text,
        "cost": _rounded(one.cost),
        "graph_cost": _rounded(one.graph_cost),
        "acoustic_cost": _rounded(one.acoustic_cost),
        "reached_final": bool(one.reached_final),
        "words": [_json_word(word, "word", frame_shift) for word in one.words],
    }
    if one.spoken_words:
        result["spoken_words"] = [_json_word(word, "word", frame_shift) for word in one.spoken_words]
    if one.tags:
        result["tags"] = one.tags
    if level != "words":
        result["tokens" if level == "tokens" else "phones"] = [record(u, symbol=u.symbol) for u in one.units]
    if level == "states":
        result["states"] = [record(state, symbol=state.symbol, state=state.state) for state in one.states]
    return result


def _labelled(one: "Hypothesis", level: str) -> Sequence[tuple[str, "Word | Segment"]]:
    if level == "words":
        return [(word.word, word) for word in one.words if word.spoken]
    if level == "lines":
        return [(line.word.replace(" ", "_"), line) for line in one.lines if line.spoken]
    segments = one.states if level == "states" else one.units
    return [(_one_field(s.symbol) + ("" if s.state is None else f"[{s.state}]"), s) for s in segments]


def _one_field(symbol: str) -> str:
    """A token may be a space."""
    return re.sub("[ \t\r\n]", "<space>", symbol)


def format_ctm(
    id: str,
    hypotheses: Sequence["Hypothesis"],
    *,
    level: str,
    frame_shift: float | None,
    offset: float = 0.0,
    track: int = 0,
    nbest: bool = False,
) -> str:
    """Lines of `id channel start duration symbol [confidence]`, in seconds from `offset`."""
    shift = frame_shift or DEFAULT_FRAME_SHIFT
    digits = next((n for n in range(2, 6) if round(shift, n) == shift and round(offset, n) == offset), 6)
    lines = []
    for name, one in _ranked(id, hypotheses, nbest):
        for symbol, item in _labelled(one, level):
            times = f"{offset + item.start * shift:.{digits}f} {(item.end - item.start) * shift:.{digits}f}"
            confidence = getattr(item, "confidence", None)
            lines.append(
                f"{name} {track + 1} {times} {symbol}"
                + ("\n" if confidence is None else f" {confidence:.3f}\n")
            )
    return "".join(lines)


def format_mlf(id: str, hypotheses: Sequence["Hypothesis"], *, level: str, frame_shift: float | None) -> str:
    """One label file, to follow `MLF_HEADER`. A label's score is minus its acoustic cost.

    Below the word level, a word follows the score of the label that it starts in, as in HVite's files.
    """
    unit = (frame_shift or DEFAULT_FRAME_SHIFT) * _HTK_UNITS_A_SECOND
    alternatives = []
    for one in hypotheses:
        lines = []
        words = [] if level in ("words", "lines") else [word for word in one.words[::-1] if word.spoken]
        for symbol, item in _labelled(one, level):
            fields = [round(item.start * unit), round(item.end * unit), _htk_string(symbol)]
            fields.append(f"{0.0 - item.acoustic_cost:.4f}")
            while words and words[-1].start < item.end:
                fields.append(_htk_string(words.pop().word))
            lines.append(" ".join(map(str, fields)) + "\n")
        alternatives.append("".join(lines))
    return f'"*/{_htk_escape(id)}.rec"\n' + "///\n".join(alternatives) + ".\n"


def _htk_escape(text: str) -> str:
    return re.sub(r'[\\"]', r"\\\g<0>", text)


def _htk_string(symbol: str) -> str:
    """HTK takes a leading quote to open a string, and a field that looks like a number for one."""
    escaped = _htk_escape(symbol)
    return f'"{escaped}"' if re.match(r"""['"\d+.-]|///$""", symbol) else escaped
