"""`graphkit score`."""

from typing import Any

import click

from graphkit.cli.options import encoding_option, flags
from graphkit.options.decoding import ScoreOptions


@click.command("score")
@click.argument("references")
@click.argument("hypotheses")
@flags(ScoreOptions)
@click.option("--format", type=click.Choice(["text", "json"]), default="text", help="Default: text.")
@encoding_option
def score_command(references: str, hypotheses: str, format: str, **options: Any) -> None:
    """Give word and character error rates.

    Each file has lines of `id word word ...`, sclite's trn, the JSON of `decode`, a NeMo manifest or a
    Bliss corpus. The words of an utterance with no hypothesis count as deleted.

    \b
    Example:
      graphkit decode exp/tlg scores.npz | graphkit score text -
      graphkit score manifest.json hyp.txt --normalize --details
    """
    from graphkit.api.scoring import score
    from graphkit.corpus.score_report import format_json, format_text

    result = score(references, hypotheses, **options)
    click.echo(format_json(result, details=options["details"]) if format == "json" else format_text(result))
