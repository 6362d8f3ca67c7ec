"""Running the examples, on several cores."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

from graphkit.decode.decoder import Decoder
from graphkit.decode.warm_up import warm_up as warm_up_decoder
from graphkit.errors import GraphkitError
from graphkit.graph.folder import load
from graphkit.graph.graph import Graph
from graphkit.runtime.kernel_cache import NOT_KEPT
from graphkit.runtime.processes import process_pool
from graphkit.runtime.report import held_messages, log
from graphkit.warming.examples import (
    build_tlgs,
    change_fsts,
    guess_pronunciations,
    read_language_models,
    small_hclg,
    small_tlg,
)

Example = Callable[[], object]


def warm_up(jobs: int, folder: str | None = None, *, plugins: bool = False) -> None:
    """Compile for every kind of graph, or for the one in a folder. `plugins` adds what only those need."""
    tools: list[Example] = [build_tlgs, change_fsts, small_hclg, read_language_models, guess_pronunciations]
    simulated = partial(small_hclg, simulate_hmms=True)
    graphs: list[Callable[[], Graph]] = [
        small_tlg,
        partial(small_tlg, method="dynamic"),
        simulated,
        partial(small_hclg, method="dynamic"),
        small_hclg,
    ]
    if folder is not None:  # Aligning and checking build small static graphs of its kind, and search those.
        is_tlg = load(folder).kind == "tlg"
        tools = [build_tlgs if is_tlg else small_hclg, change_fsts]
        static = partial(small_tlg, text=None, grammar=["ab"]) if is_tlg else small_hclg
        graphs = [partial(load, folder), static, *[simulated] * plugins]
    # The searches need graphs, so they come in a second round, when no two need compile the builders.
    rounds: list[list[Example]] = [tools, [partial(_search, graph, plugins) for graph in graphs]]
    total = sum(map(len, rounds))
    for number, _ in enumerate(_run_rounds(rounds, jobs), 1):
        log.info(f"Compiled {number} of {total} sets of kernels.", extra={"share": number / total})


def _search(make_graph: Callable[[], Graph], plugins: bool) -> None:
    """Any HCLG may meet a frame model, since `kaldi-gmm:` is one."""
    graph = make_graph()
    has_frame_model = plugins or graph.kind == "hclg"
    warm_up_decoder(
        Decoder(graph)._booster, has_frame_model=has_frame_model, is_tokenwise=graph.facts.blank_loops
    )


def _run_rounds(rounds: list[list[Example]], jobs: int) -> Iterator[None]:
    """Yields once for each example that is done."""
    if jobs == 1:
        yield from map(_run, itertools.chain(*rounds))
        return
    with process_pool(jobs) as pool:
        for examples in rounds:
            for future in [pool.submit(_run, example) for example in examples]:
                yield future.result()


def _run(example: Example) -> None:
    with held_messages() as messages:  # The examples are too small to make sense, which draws warnings.
        example()
    for message in messages:
        if message.topic == NOT_KEPT:
            raise GraphkitError(message.text)
