"""The arguments that the commands over many utterances share."""

import click

from graphkit.cli.options import Decorator, group_of
from graphkit.errors import InputError


def _check_frame_shift(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value <= 1:
        raise click.BadParameter(f"{value:g} is not above 0 and at most 1. It is in seconds, such as 0.02.")
    return value


graph_and_inputs = group_of(
    click.argument("graph_path", metavar="DIR"),
    click.argument("inputs", metavar="INPUT...", nargs=-1, required=True),
)


time_and_file_options = group_of(
    click.option(
        "--frame-shift",
        type=float,
        metavar="S",
        callback=_check_frame_shift,
        help="Seconds a frame, for times. Default: that of a model that takes audio.",
    ),
    click.option("--out", metavar="FILE", help="Write here. A run that was killed resumes where it stopped."),
)


def output_options(*more_levels: str) -> Decorator:
    return group_of(
        click.option(
            "--level",
            "records",
            type=click.Choice([*more_levels, "words", "tokens", "phones", "states"]),
            default="words",
            help="The records to give, in the formats with times. Default: words.",
        ),
        time_and_file_options,
    )


hypothesis_options = group_of(
    click.option(
        "--format",
        type=click.Choice(["text", "json", "ctm", "mlf", "srt", "vtt"]),
        default="text",
        help="Default: text. For the subtitles of several utterances, --out is a folder.",
    ),
    output_options(),
)


def check_format(format: str, level: str, nbest: int | None) -> None:
    """Of `hypothesis_options`."""
    if level != "words" and format == "text":
        raise InputError(f"--level {level} needs a format with times. Add --format json, ctm or mlf.")
    if format in ("srt", "vtt") and nbest is not None:
        raise InputError("Subtitles show one hypothesis. Leave out --nbest, or choose another --format.")
