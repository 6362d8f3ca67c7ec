"""graphkit tlg"""

import time
from typing import Any

import click

from graphkit.cli.language import language_options, unknown_options
from graphkit.cli.options import encoding_option, given, group_of, max_memory_option

token_options = group_of(
    click.option("--tokens", metavar="PATH", help="The model's tokens, in any usual format."),
    click.option("--blank", metavar="SYMBOL", help="The CTC blank. [default: by convention]"),
    click.option(
        "--separator", metavar="SYMBOL", help="The token between words, or none. [default: by convention]"
    ),
    click.option("--append-blank", is_flag=True, help="The blank is an unlisted last column, as in NeMo."),
    click.option("--columns", type=int, metavar="N", help="Of the scores, if more than there are tokens."),
    click.option("--language", metavar="CODE", help="Which vocabulary, where the token file has several."),
    click.option(
        "--tokens-format",
        type=click.Choice(["list", "table", "counts", "vocab", "json", "sentencepiece"]),
        help="Where the content cannot tell.",
    ),
)
lexicon_options = group_of(
    click.option("--lexicon", metavar="FILE", help="Words and their tokens or phones."),
    click.option(
        "--lexicon-format",
        type=click.Choice(["plain", "probabilities", "cmudict", "bliss"]),
        help="Where the content cannot tell.",
    ),
)
topology_option = click.option(
    "--topology",
    type=click.Choice(["full", "compact", "minimal"]),
    default="full",
    show_default=True,
    help="Of T.",
)
backoff_option = click.option(
    "--backoff",
    type=click.Choice(["epsilon", "phi"]),
    default="epsilon",
    show_default=True,
    help="With phi the model is exact, and a TLG far larger.",
)
graph_options = group_of(
    topology_option,
    backoff_option,
    click.option(
        "--method",
        type=click.Choice(["direct", "pynini"]),
        default="direct",
        show_default=True,
        help="pynini composes, determinizes and minimizes: the same answers, slowly.",
    ),
    click.option("--open-vocabulary", is_flag=True, help="Spell out words that the lexicon or model lacks."),
    unknown_options,
)


def require_tokens(options: dict[str, Any]) -> None:
    if options["tokens"] is None:
        raise click.UsageError("Missing option '--tokens'.")


@click.command("tlg")
@token_options
@lexicon_options
@language_options
@graph_options
@max_memory_option
@encoding_option
@click.option("--out", metavar="DIR", required=True, help="The graph folder to write.")
def tlg_command(out: str, **options: Any) -> None:
    """Build the decoding graph of a CTC model.

    \b
    Example:
      graphkit tlg --tokens tokens.txt --lexicon lexicon.txt --arpa lm.arpa --out exp/tlg
    """
    require_tokens(options)
    began = time.perf_counter()
    from graphkit.api.tlg import build_tlg
    from graphkit.builders.ctc.tlg import STEPS
    from graphkit.graph.folder import check_replaceable
    from graphkit.runtime.report import log, step

    check_replaceable(out)
    graph = build_tlg(**given(options))
    step(STEPS, STEPS, f"Writing {out}")
    graph.save(out)
    log.info(f"{graph.describe()}\nBuilt in {time.perf_counter() - began:.1f} s")
