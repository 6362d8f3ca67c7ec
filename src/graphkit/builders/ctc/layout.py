"""`--scores`: settling which column is which token, from a sample of the model's output.

Each way of reading the token file is tried with each likely blank and separator. Of the layouts that
are as wide as the scores, the one whose greedy transcript has the most known words is taken.
"""

import contextlib
import dataclasses
import itertools
import shlex
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from graphkit.errors import BuildError, InputError
from graphkit.formats.arrays import as_matrix
from graphkit.formats.text import name_of
from graphkit.formats.utterances import model_input, read_utterances
from graphkit.lexicon.known_words import LEAST_SHARE, KnownWords, doubt_columns, greedy_tokens, rival_of_blank
from graphkit.lexicon.tokens import TokenList, Tokens, are_added_tokens, choose_tokens
from graphkit.options.building import TokenOptions
from graphkit.options.declare import flag_of
from graphkit.runtime.arrays import Array

_MOST_UTTERANCES, _MOST_FRAMES = 50, 20_000
_MOST_UNUSED_COLUMNS = 1024
_SEPARATORS_TRIED = 8  # among the columns that win most often


class Sample(NamedTuple):
    name: str
    width: int
    winners: list[Array]  # for each utterance, the label that wins each frame
    wins: Array  # by label


class Layout(NamedTuple):
    flags: dict[str, Any]  # those that the user left open, and that convention would get wrong
    tokens: Tokens
    share: float  # of the greedy transcript that is in known words


def read_sample(scores: Any) -> Sample:
    """`scores` is a file, a matrix, or several of either."""
    name, widths, winners = name_of(scores), set(), []
    inputs = {"the scores": scores} if hasattr(scores, "shape") else scores
    if isinstance(inputs, list):
        inputs = [(f"scores {n}", one) if hasattr(one, "shape") else one for n, one in enumerate(inputs)]
    for utterance in itertools.islice(read_utterances(inputs), _MOST_UTTERANCES):
        matrix = as_matrix(model_input(utterance, utterance.read(), None), utterance.id)[:_MOST_FRAMES]
        if matrix.size:
            widths.add(matrix.shape[1])
            is_padding = matrix.min(axis=1) == matrix.max(axis=1)
            winners.append(matrix.argmax(axis=1)[~is_padding] + 1)
        if sum(map(len, winners)) >= _MOST_FRAMES:
            break
    if len(widths) != 1:
        found = f"has utterances of {min(widths)} and of {max(widths)} columns" if widths else "has no frames"
        raise InputError(f"--scores: {name} {found}. Give one model's output, as [frames, columns].")
    width = widths.pop()
    return Sample(name, width, winners, np.bincount(np.concatenate(winners), minlength=width + 1))


def settle_layout(
    readings: Mapping[str | None, TokenList], options: TokenOptions, sample: Sample, known: KnownWords
) -> Tokens:
    """`readings` has the token file in each format that fits it, and under None as its content tells."""
    candidates = _candidates(readings, options, sample)
    name = next(iter(readings.values())).name
    if not candidates:
        counts = " or ".join(
            f"{count:,}" for count in sorted({len(one.symbols) for one in readings.values()})
        )
        raise BuildError(
            f"{name} lists {counts} tokens, and no layout of them gives the {sample.width:,} columns of "
            f"{sample.name}. Check that both are of one model, that the scores are [frames, columns], and "
            "any flags about tokens that you gave."
        )
    best = _best_layout(candidates, sample, known, backwards=False)
    notes = []
    backwards = _best_layout(candidates, sample, known, backwards=True) if best.share < 0.5 else best
    if backwards.share > max(2 * best.share, LEAST_SHARE):
        best, notes = (
            backwards,
            ["The scores read from the last frame to the first: decode with --right-to-left"],
        )
    given = options.given(["blank", "separator", "append_blank", "blank_column", "columns", "tokens_format"])
    if best.share < LEAST_SHARE:
        with_flags = f" with {' and '.join(given)}" if given else ""
        raise BuildError(
            f"No layout of {name}{with_flags} fits {sample.name}: at best, {best.share:.0%} of the greedy "
            "transcript is in known words. Check that the tokens are this model's, and if they are "
            "phones give a --lexicon. If the language model or grammar lacks the sample's words, leave out "
            "--scores."
        )
    flags = shlex.join(part for flag, value in best.flags.items() for part in _as_flag(flag, value))
    found = flags or ("as given" if given else "as by convention")
    notes.insert(0, f"Layout from the scores: {found} ({best.share:.0%} in known words)")
    tokens = best.tokens
    warnings = [doubt_columns(tokens.symbols, tokens.texts, tokens.blank, np.concatenate(sample.winners))]
    if (rival := rival_of_blank(sample.wins, tokens.blank)) and tokens.texts[rival] is None:
        warnings.append(
            f"{tokens.symbols[rival]!r} wins far more frames than the blank that you named, "
            f"{tokens.symbols[tokens.blank]!r}. Leave that flag out."
        )
    return tokens._replace(notes=[*tokens.notes, *notes], warnings=tuple(filter(None, warnings)))


def _as_flag(name: str, value: Any) -> list[str]:
    if value is True:
        return [flag_of(name)]
    return [f"{flag_of(name)}={value}"] if str(value).startswith("-") else [flag_of(name), str(value)]


def _best_layout(
    candidates: list[tuple[dict[str, Any], Tokens]], sample: Sample, known: KnownWords, *, backwards: bool
) -> Layout:
    """Of about equal ones, that whose blank wins the most frames; and then that with the fewest flags."""
    layouts = []
    for flags, tokens in candidates:
        transcripts = (
            greedy_tokens(some[::-1] if backwards else some, tokens.blank) for some in sample.winners
        )
        layouts.append(Layout(flags, tokens, known.share(transcripts, tokens.symbols, tokens.texts)))
    best = max(layouts, key=lambda layout: layout.share)
    length = sum(len(greedy_tokens(some, best.tokens.blank)) for some in sample.winners)
    tolerance = min(0.05 + 2 / max(length, 1), 0.5)  # In a short sample, two tokens prove nothing.
    about_equal = [layout for layout in layouts if layout.share >= (1 - tolerance) * best.share]
    return min(about_equal, key=lambda layout: (-sample.wins[layout.tokens.blank], len(layout.flags)))


def _candidates(
    readings: Mapping[str | None, TokenList], options: TokenOptions, sample: Sample
) -> list[tuple[dict[str, Any], Tokens]]:
    """Each different layout of the sample's width, with the fewest flags that give it."""
    layouts: dict[object, tuple[dict[str, Any], Tokens]] = {}
    for format, listed in readings.items():
        if are_added_tokens(["<eps>", *listed.symbols], sample.width):
            listed = listed._replace(symbols=listed.symbols[: sample.width])
        if not -1 <= sample.width - len(listed.symbols) <= _MOST_UNUSED_COLUMNS:
            continue
        for blank_flags in _blank_flags(listed, options, sample):
            flags = blank_flags if format is None else {"tokens_format": format, **blank_flags}
            for found, tokens in _with_width_and_separator(listed, options, flags, sample):
                key = (tuple(tokens.texts), tokens.blank)
                if key not in layouts or len(found) < len(layouts[key][0]):
                    layouts[key] = found, tokens
    return list(layouts.values())


def _blank_flags(listed: TokenList, options: TokenOptions, sample: Sample) -> Iterator[dict[str, Any]]:
    """The blank is where convention has it, or is the column that wins the most frames, or one at an end."""
    yield {}
    if listed.appends_blank or options.given(["blank", "append_blank", "blank_column"]):
        return
    winner = int(sample.wins.argmax()) - 1
    if winner < len(listed.symbols):
        as_listed = choose_tokens(listed, TokenOptions(append_blank=True, separator="none"))
        yield {"blank": as_listed.symbols[winner + 1]}
    yield {"append_blank": True}
    for column in dict.fromkeys([winner, 0, sample.width - 1]):
        yield {"blank_column": column}


def _with_width_and_separator(
    listed: TokenList, options: TokenOptions, flags: dict[str, Any], sample: Sample
) -> Iterator[tuple[dict[str, Any], Tokens]]:
    """Columns left over are unused. The separator is the usual one, or a frequent token of no letters."""
    with contextlib.suppress(InputError):  # These flags do not go with this list.
        tokens = choose_tokens(listed, dataclasses.replace(options, **flags))
        if len(tokens.symbols) - 1 < sample.width and options.columns is None:
            flags = {**flags, "columns": sample.width}
            tokens = choose_tokens(listed, dataclasses.replace(options, **flags))
        if len(tokens.symbols) - 1 != sample.width:
            return
        yield flags, tokens
        if options.separator is not None or any(
            text and text != b" " and b" " in text for text in tokens.texts
        ):
            return
        for label in np.argsort(-sample.wins, kind="stable")[:_SEPARATORS_TRIED].tolist():
            is_other = sample.wins[label] and label not in (tokens.blank, tokens.separator)
            if is_other and not (tokens.texts[label] or b"").decode(errors="ignore").isalnum():
                separated = {**flags, "separator": tokens.symbols[label]}
                yield separated, choose_tokens(listed, dataclasses.replace(options, **separated))
