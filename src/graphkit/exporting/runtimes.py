"""Writing a graph as another runtime loads it."""

import json
import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from graphkit.builders.subgraphs import without_calls
from graphkit.errors import BuildError, InputError
from graphkit.exporting.ctc_paths import repeats_before_epsilons, words_onto_tokens
from graphkit.formats.k2_text import format_k2
from graphkit.formats.openfst.symbols import format_symbols
from graphkit.fst.binary import const_bytes, vector_bytes
from graphkit.fst.epsilons import without_epsilons
from graphkit.fst.flat import FlatFst
from graphkit.fst.stored import StoredFst
from graphkit.graph.folder import load
from graphkit.graph.graph import Defaults, Graph, check_fst, require_whole_fst, token_texts
from graphkit.lexicon.rules import needs_graphs_words
from graphkit.lexicon.tokens import SPACE, unused_name
from graphkit.options.declare import Folder
from graphkit.options.exchange import RUNTIMES, ExportOptions
from graphkit.runtime.atomic import atomic_folder
from graphkit.runtime.report import examples, log

_RECORD = "export.json"
_POSITIONS = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}
Files = dict[str, Iterable[bytes]]


def export_graph(source: Graph | Folder, options: ExportOptions) -> None:
    runtime, streaming, out = options.runtime, options.streaming, options.out
    if streaming and runtime != "sherpa-onnx":
        raise InputError(f"--for takes one of {', '.join(RUNTIMES.values)}, and --streaming only the first.")
    _check_replaceable(Path(out))
    graph = source if isinstance(source, Graph) else load(source, verify=True)
    require_whole_fst(graph, "be exported")
    weights = graph.defaults.overridden_by(options)
    if not all(map(math.isfinite, weights)) or weights.lm_weight < 0 or weights.acoustic_scale <= 0:
        raise InputError("--lm-weight must be 0 or more, --acoustic-scale above 0, and each a finite number.")
    if needs_graphs_words(graph.grammars):
        raise BuildError(
            "This graph cannot be exported: what its transducers write is found after graphkit's own search. "
            f"Give it acceptors of the spoken words, and let {runtime} rewrite the result."
        )
    if reason := _obstacle(graph, runtime, streaming):
        raise BuildError(f"This graph cannot be exported for {runtime}: {reason}")
    if isinstance(source, Graph):  # A folder's was checked as it was loaded.
        check_fst(graph)
    graph = without_calls(graph)
    texts = token_texts(graph)
    folded = (
        [] if graph.folds is None else [graph.units[t] for t in graph.folds[:, 0] if texts[t] is not None]
    )
    if folded:
        log.warning(
            f"graphkit's decoder counts {len(folded):,} tokens for others or for the blank "
            f"({examples(folded)}). "
            f"{runtime} will not, and the graph has no arcs for them."
        )

    # Kaldi is always run with an acoustic scale. The others have none, or one of 1.
    scale = 1 if runtime == "kaldi" else weights.acoustic_scale
    fst = _weighted(graph.fst, weights.lm_weight / scale, weights.word_penalty / scale)
    if runtime == "kaldi":
        files = _kaldi_files(graph, fst)
    elif runtime == "wenet":
        files = {"TLG.fst": [vector_bytes(StoredFst.of(fst))], "units.txt": [format_symbols(graph.units[1:])]}
    elif runtime == "k2":
        files = _k2_files(graph, fst)
    else:
        files = _sherpa_files(graph, fst, streaming)
    files.setdefault("words.txt", [format_symbols(graph.words)])
    run_with = {"acoustic_scale": weights.acoustic_scale / scale, "beam": weights.beam / scale}
    run_with["max_active"] = weights.max_active
    if runtime == "wenet" and graph.facts.blank != 1:
        run_with["blank_id"] = graph.facts.blank - 1
    _write(Path(out), files, runtime, weights, run_with)
    if "blank_id" in run_with:
        log.warning(f"The blank is not column 0, so give WeNet --blank_id {graph.facts.blank - 1}.")
    if runtime == "kaldi":
        _tell_of_word_numbers(graph, Path(out))


def _tell_of_word_numbers(graph: Graph, out: Path) -> None:
    """Rescoring looks words up by their numbers, and nothing there notices that they have changed."""
    # With these, the numbers are a table's, a lang folder's or an FST's.
    if graph.inputs.keys() & {"words", "G.fst", "fst"}:
        return
    fix = "Build the graph with --words, giving the model's own words.txt."
    beside = (out.absolute().parent / name for name in ("rescore", "rnnlm"))
    if rescoring := next(filter(Path.is_dir, beside), None):
        log.warning(
            f"The words are numbered anew, and Vosk will rescore with {rescoring} by the old numbers, which "
            f"gives wrong results. {fix} Or remove that folder."
        )
    else:
        log.info(
            "The words are numbered anew. That gives wrong results if lattices are rescored, as in a Vosk "
            f"model with a rescore or rnnlm folder. For those: {fix}"
        )


def _obstacle(graph: Graph, runtime: str, streaming: bool) -> str | None:
    """What the runtime cannot express, and what to do."""
    if runtime == "kaldi":
        if graph.kind != "hclg" or "model" not in graph.inputs:
            return "it reads the transition-ids of a Kaldi model. Export a graph of graphkit hclg --model."
        if graph.hmms:
            return "its HMMs are simulated by graphkit's decoder. Build it without --simulate-hmms."
        return None
    if graph.kind != "tlg":
        return "it decodes CTC models, and this is an HCLG. A Kaldi model's can go to --for kaldi."
    if graph.facts.as_written:
        return "it prints the graph's words, and not the tokens. Build the graph without --as-written."
    if graph.facts.spells_unknown_words:
        return "it cannot put a word together from its tokens. Build the graph without --open-vocabulary."
    if graph.facts.blank != 1 and not streaming and runtime != "wenet":
        other = (
            " Its online recogniser takes any blank: give --streaming." if runtime == "sherpa-onnx" else ""
        )
        return (
            f"it takes column 0 for the blank, and this model's is column {graph.facts.blank - 1}. "
            f"Reorder the model's outputs and its tokens, and build again.{other}"
        )
    if runtime == "sherpa-onnx" and graph.facts.topology != "full":
        return (
            "it merges equal neighbouring tokens, as only the full topology does. Build with --topology full."
        )
    return None


def _weighted(fst: FlatFst, lm_weight: float, word_penalty: float) -> FlatFst:
    states, arcs = fst.states.copy(), fst.arcs.copy()
    for costs in (states["final"], arcs["weight"]):
        np.multiply(costs, lm_weight, out=costs, where=costs < np.inf)
    arcs["weight"][arcs["olabel"] != 0] += word_penalty
    return FlatFst(fst.start, states, arcs)


def _kaldi_files(graph: Graph, fst: FlatFst) -> Files:
    files: Files = {"HCLG.fst": [const_bytes(StoredFst.of(fst))], "phones.txt": [format_symbols(graph.units)]}
    roles = {
        n: _POSITIONS.get(phone[-2:], "nonword")
        for n, phone in enumerate(graph.units)
        if n and not phone.startswith("#")
    }
    if set(_POSITIONS.values()) <= set(roles.values()):  # Vosk finds word times by this file.
        files["phones/word_boundary.int"] = [f"{number} {role}\n".encode() for number, role in roles.items()]
    return files


def _sherpa_files(graph: Graph, fst: FlatFst, streaming: bool) -> Files:
    blank = graph.facts.blank
    tokens = ["" if token == SPACE else token for token in graph.units[1:]]  # An id alone is the space.
    if not streaming:
        fst = repeats_before_epsilons(words_onto_tokens(fst, blank), blank)
    else:  # The online recogniser finds the blank by its name.
        tokens = [unused_name(column) if token == "<blk>" else token for column, token in enumerate(tokens)]
        tokens[blank - 1] = "<blk>"
    return {"TLG.fst": [vector_bytes(StoredFst.of(fst))], "tokens.txt": [format_symbols(tokens)]}


def _k2_files(graph: Graph, fst: FlatFst) -> Files:
    fix = "k2 has no epsilon arcs. Shrink the LM with graphkit prune."
    plain = without_epsilons(words_onto_tokens(fst, graph.facts.blank), "the graph", fix)
    return {
        "HLG.k2.txt": format_k2(plain),
        "tokens.txt": [format_symbols(graph.units[1:])],
        "words.txt": [
            format_symbols([*graph.words, *(w for w in ("#0", "<s>", "</s>") if w not in graph.words)])
        ],
    }


def _check_replaceable(out: Path) -> None:
    if not out.exists():
        return
    try:
        found = {path.relative_to(out).as_posix() for path in out.iterdir()} if out.is_dir() else {""}
        if found:
            ours = {_RECORD, *json.loads((out / _RECORD).read_bytes())["files"]}
            found = {path.relative_to(out).as_posix() for path in out.rglob("*") if not path.is_dir()} - ours
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        found = {""}
    if found:
        raise InputError(
            f"{out}: it holds more than an earlier export, so it is left alone. Choose another --out."
        )


def _write(out: Path, files: Files, runtime: str, weights: Defaults, run_with: dict[str, float]) -> None:
    record = {"for": runtime, "files": sorted(files), "weights": weights._asdict(), "run_with": run_with}
    _check_replaceable(out)
    with atomic_folder(out) as new:
        for name, pieces in (files | {_RECORD: [json.dumps(record, indent=1).encode() + b"\n"]}).items():
            (new / name).parent.mkdir(exist_ok=True)
            with open(new / name, "wb") as file:
                file.writelines(pieces)
    settings = ", ".join(f"{name.replace('_', '-')} {value:g}" for name, value in run_with.items())
    log.info(f"Wrote {', '.join(files)} to {out}. The search settings that match graphkit's: {settings}.")
