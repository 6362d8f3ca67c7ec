"""`graphkit warm-up`."""

import click

_MOST_JOBS_BY_DEFAULT = 8  # Each takes some hundreds of megabytes.


@click.command("warm-up")
@click.argument("folder", metavar="[DIR]", required=False)
@click.option(
    "--plugins",
    is_flag=True,
    help="Also compile what only a plug-in model needs: a FrameModel on a TLG, or a model's own HMMs.",
)
@click.option(
    "--jobs",
    metavar="N",
    type=click.IntRange(1, 1024),
    help=f"How many processes compile at once. Default: one for each core, up to {_MOST_JOBS_BY_DEFAULT}.",
)
def warm_up_command(folder: str | None, plugins: bool, jobs: int | None) -> None:
    """Compile the kernels now, for a container image or a server.

    With a graph folder, it compiles all that decoding, aligning, checking or exporting that graph can
    need. With none, it compiles for every graph and build. Otherwise each kernel is compiled when it is
    first needed.

    \b
    Example:
      graphkit warm-up
      graphkit warm-up exp/tlg
    """
    from graphkit.runtime.jit import NUM_CORES
    from graphkit.warming.run import warm_up

    warm_up(jobs or min(NUM_CORES, _MOST_JOBS_BY_DEFAULT), folder, plugins=plugins)
