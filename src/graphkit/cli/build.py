"""`graphkit tlg` and `graphkit hclg`."""

import time
from typing import Any

import click

from graphkit.cli.options import encoding_option, flags
from graphkit.options.building import HclgOptions, TlgOptions
from graphkit.runtime.garbage import no_garbage_collection
from graphkit.runtime.report import log, step

_out_option = click.option("--out", metavar="DIR", required=True, help="The graph folder to write.")


@click.command("tlg")
@flags(TlgOptions)
@encoding_option
@_out_option
def tlg_command(out: str, **options: Any) -> None:
    """Build the decoding graph of a CTC model.

    \b
    Example:
      graphkit tlg --tokens tokens.txt --lexicon lexicon.txt --arpa lm.arpa --out exp/tlg
    """
    began = time.perf_counter()
    from graphkit.api.building import build_tlg
    from graphkit.builders.ctc.tlg import STEPS
    from graphkit.graph.files import check_replaceable

    check_replaceable(out)
    with no_garbage_collection():
        graph = build_tlg(**options)
    step(STEPS, STEPS, f"Writing {out}")
    graph.save(out)
    log.info(f"{graph.describe()}\nBuilt in {time.perf_counter() - began:.1f} s")


@click.command("hclg")
@flags(HclgOptions)
@encoding_option
@_out_option
def hclg_command(out: str, **options: Any) -> None:
    """Build the graph of a Kaldi, Sphinx or RASR model.

    \b
    Example:
      graphkit hclg --model final.mdl --tree tree --phones phones.txt \\
          --lexicon lexicon.txt --arpa lm.arpa --out exp/hclg
      graphkit hclg --sphinx en-us --lexicon en-us.dict --arpa en-us.lm.bin --out exp/hclg
    """
    began = time.perf_counter()
    from graphkit.api.building import build_hclg
    from graphkit.graph.files import check_replaceable

    check_replaceable(out)
    with no_garbage_collection():
        graph = build_hclg(**options)
    graph.save(out)
    log.info(f"{graph.describe()}\nBuilt in {time.perf_counter() - began:.1f} s")
