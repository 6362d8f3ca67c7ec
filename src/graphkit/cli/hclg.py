"""`graphkit hclg`."""

import time
from typing import Any

import click

from graphkit.cli.language import language_options, unknown_options
from graphkit.cli.options import encoding_option, given, group_of, max_memory_option
from graphkit.cli.rasr import rasr_options
from graphkit.cli.tlg import lexicon_options
from graphkit.runtime.report import log

system_options = group_of(
    click.option("--model", metavar="FILE", help="Kaldi: final.mdl, GMM or nnet3."),
    click.option("--tree", metavar="FILE", help="Kaldi: the model's tree."),
    click.option("--phones", metavar="FILE", help="Kaldi: the model's phones.txt."),
    click.option("--sphinx", metavar="DIR", help="A CMU Sphinx acoustic model, in place of Kaldi's files."),
)
# What `hclg` shares with `make-l --phones`.
phone_lexicon_options = group_of(
    click.option(
        "--silence-phone", metavar="PHONE", help="What may stand between words. Default: sil or SIL."
    ),
    click.option("--silence-prob", type=float, metavar="P", help="Default: 0.5; for Sphinx 0.005."),
    click.option("--unknown-word", metavar="WORD", help="What align takes for words that the lexicon lacks."),
    click.option("--pronunciation-scale", type=float, metavar="X", help="Of their costs. Default: 1."),
)
transition_scale_option = click.option(
    "--transition-scale", type=float, default=1.0, metavar="X", help="Of transitions' costs. Default: 1."
)
self_loop_scale_option = click.option(
    "--self-loop-scale",
    type=float,
    metavar="X",
    help="Of the costs of staying and leaving. Default: 0.1; for chain models 1.",
)


@click.command("hclg")
@system_options
@click.option("--lang", metavar="DIR", help="Kaldi: a lang folder, in place of phones, lexicon and LM.")
@lexicon_options
@language_options
@unknown_options
@phone_lexicon_options
@transition_scale_option
@self_loop_scale_option
@rasr_options
@click.option("--simulate-hmms", is_flag=True, help="A smaller graph, whose HMMs the search supplies.")
@max_memory_option
@encoding_option
@click.option("--out", metavar="DIR", required=True, help="The graph folder to write.")
def hclg_command(out: str, **options: Any) -> None:
    """Build the graph of a Kaldi, Sphinx or RASR model.

    \b
    Example:
      graphkit hclg --model final.mdl --tree tree --phones phones.txt \\
          --lexicon lexicon.txt --arpa lm.arpa --out exp/hclg
      graphkit hclg --sphinx en-us --lexicon en-us.dict --arpa en-us.lm.bin --out exp/hclg
    """
    began = time.perf_counter()
    from graphkit.api.hclg import build_hclg
    from graphkit.graph.folder import check_replaceable

    check_replaceable(out)
    graph = build_hclg(**given(options))
    graph.save(out)
    log.info(f"{graph.describe()}\nBuilt in {time.perf_counter() - began:.1f} s")
