"""`graphkit warm-up`."""

import click

_MOST_JOBS_BY_DEFAULT = 8  # Each takes some hundreds of megabytes.


@click.command("warm-up")
@click.option(
    "--jobs",
    metavar="N",
    type=click.IntRange(1, 1024),
    help=f"How many processes compile at once. Default: one for each core, up to {_MOST_JOBS_BY_DEFAULT}.",
)
def warm_up_command(jobs: int | None) -> None:
    """Compile every kernel now, for a container image or a server.

    Without this, each kernel is compiled when it is first needed. It takes some minutes.

    \b
    Example:
      graphkit warm-up
    """
    from graphkit.runtime.jit import NUM_CORES
    from graphkit.warming.run import warm_up

    warm_up(jobs or min(NUM_CORES, _MOST_JOBS_BY_DEFAULT))
