"""What `graphkit score` prints."""

import json
import unicodedata
from collections.abc import Iterator
from typing import Any

from graphkit.corpus.edits import Errors, Pair
from graphkit.corpus.score import KeywordScore, Score

_LINE_WIDTH = 100
_MOST_CONFUSIONS = 10  # of each kind
_ROW_NAMES = ("REF ", "HYP ", "    ")
_TITLES = {"wer": "WER", "cer": "CER", "listed": "WER on listed words", "others": "WER on other words"}
_KINDS = {"S": "substitutions", "D": "deletions", "I": "insertions"}


def format_json(score: Score, *, details: bool) -> str:
    record: dict[str, Any] = {
        name: {"rate": round(errors.rate, 4), "errors": errors.errors, **errors._asdict()}
        for name, errors in _rates(score).items()
    }
    record |= {"missing": score.missing, "extra": score.extra}
    if details:
        record |= {"alignments": score.alignments, "confusions": score.confusions}
    return json.dumps(record, ensure_ascii=False)


def format_text(score: Score) -> str:
    """Any details, and then the rates, so that those are still on the screen at the end."""
    lines = []
    for id, pairs in score.alignments.items():
        count = sum(said != heard for said, heard in pairs)
        lines += [f"{id}: {count} error{'s' * (count > 1)}", *_lined_up(pairs), ""]
    for letter, kind in _KINDS.items():
        if found := [one for one in score.confusions if _kind_of(one[:2]) == letter][:_MOST_CONFUSIONS]:
            rows = [f"{count:6}  {' -> '.join(filter(None, (said, heard)))}" for said, heard, count in found]
            lines += [f"Commonest {kind}", *rows, ""]
    for name, e in _rates(score).items():
        lines.append(
            f"{_TITLES[name]} {e.rate:.2f}% [ {e.errors} / {e.total}, "
            f"{e.insertions} ins, {e.deletions} del, {e.substitutions} sub ]"
        )
    return "\n".join(lines)


def _rates(score: Score) -> dict[str, Errors]:
    by_kind = {"listed": score.listed, "others": score.others} if isinstance(score, KeywordScore) else {}
    return {"wer": score.words, "cer": score.characters, **by_kind}


def _kind_of(pair: Pair) -> str:
    said, heard = pair
    return "" if said == heard else "I" if said is None else "D" if heard is None else "S"


def _lined_up(pairs: list[Pair]) -> Iterator[str]:
    """Rows of the reference, the hypothesis and the kinds of error, broken before they get too long."""
    rows, used = list(_ROW_NAMES), 0
    for pair in pairs:
        width = max(1, *(_width(word or "") for word in pair))
        if used and used + width > _LINE_WIDTH:
            yield from map(str.rstrip, rows)
            rows, used = list(_ROW_NAMES), 0
        cells = [*("*" * width if word is None else word for word in pair), _kind_of(pair)]
        rows = [f"{row} {cell}{' ' * (width - _width(cell))}" for row, cell in zip(rows, cells, strict=True)]
        used += width + 1
    yield from map(str.rstrip, rows)


def _width(text: str) -> int:
    """On a terminal, where a Chinese character takes two columns and an accent none."""
    shown = (character for character in text if unicodedata.category(character) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in shown)
