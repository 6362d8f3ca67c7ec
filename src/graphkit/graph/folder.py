"""Saving a graph as a folder, and loading it. docs/graph-format.md describes the files."""

import contextlib
import dataclasses
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from graphkit.errors import GraphError, InputError
from graphkit.fst.flat import FlatFst, frozen
from graphkit.graph.facts import Facts
from graphkit.graph.files import (
    MANIFEST,
    REBUILD,
    Content,
    Folder,
    contents_of,
    manifest_text,
    read_folder,
    read_manifest,
    write_files,
)
from graphkit.graph.graph import RESCORING_WEIGHTS, Defaults, Graph, check_fst, check_parts
from graphkit.hmm.context_table import ContextTable
from graphkit.hmm.silence import OptionalSilence
from graphkit.hmm.system import HmmSystem
from graphkit.lexicon.g2p.model import G2p
from graphkit.lexicon.g2p.search import is_searchable
from graphkit.lexicon.pronunciations import PronunciationTable
from graphkit.lexicon.rules import Rules
from graphkit.lm.table import NgramTable
from graphkit.runtime.arrays import Array
from graphkit.runtime.atomic import atomic_file
from graphkit.runtime.checks import Misfit, require
from graphkit.runtime.report import log

_FST_FILE = {"tlg": "TLG.fst", "hclg": "HCLG.fst"}
_LEXICON_FILE = "L.fst"  # in place of those, in a dynamic graph
_GRAMMAR_FILE = "LG.fst"  # likewise, in a dynamic HCLG of a grammar
_CONTEXT_HMMS_FILE = "context_hmms.fst"
_G2P_FILE = "g2p.fst"
_NGRAM_FILES = [f"lm.{name}.npy" for name in NgramTable._fields]
_UNITS_FILE = {"tlg": "tokens.txt", "hclg": "phones.txt"}
_PRONUNCIATION_FILES = [f"spellings.{name}.npy" for name in PronunciationTable._fields]


def save(graph: Graph, folder: Folder) -> None:
    defaults = {**graph.defaults._asdict(), **graph.rescoring}
    with contextlib.suppress(GraphError):
        old = read_manifest(Path(folder))
        if old.get("tuned") and old.get("defaults") != defaults:
            log.warning(f"{folder}: its tuned defaults, {old.get('defaults')}, are replaced. Tune it again.")
    manifest = {
        "kind": graph.kind,
        "columns": int(graph.columns),
        "blank": graph.facts.blank - 1 if graph.facts.blank else None,
        "defaults": defaults,
        "fillers": [int(unit) for unit in graph.fillers],
        "details": graph.facts.to_json(),
        "options": dict(graph.options),
        "inputs": dict(graph.inputs),
        "notes": list(graph.notes),
    }
    files: dict[str, Content] = {
        _fst_file(graph.kind, graph.ngrams, graph.context_table): graph.fst,
        "words.txt": graph.words,
        _UNITS_FILE[graph.kind]: graph.units,
        "labels.npy": graph.labels,
        **{f"table.{name}.npy": table for name, table in _tables(graph).items()},
    }
    if graph.ngrams:
        files.update(zip(_NGRAM_FILES, graph.ngrams, strict=True))
    if graph.hmms:
        files["hmms.fst"] = graph.hmms
    if graph.context_table:
        files[_CONTEXT_HMMS_FILE] = graph.context_table.hmms
    if graph.g2p:
        files[_G2P_FILE] = graph.g2p.fst
    if graph.pronunciations:
        files.update(zip(_PRONUNCIATION_FILES, graph.pronunciations, strict=True))
    write_files(folder, manifest, files)


def _fst_file(kind: str, ngrams: NgramTable | None, context_table: ContextTable | None) -> str:
    return _LEXICON_FILE if ngrams else _GRAMMAR_FILE if context_table else _FST_FILE[kind]


def _tables(graph: Graph) -> dict[str, Array]:
    tables = {}
    if graph.in_graph is not None:
        tables["in_graph"] = graph.in_graph
    if graph.omitted is not None:
        tables["omitted"] = np.frombuffer(graph.omitted, np.uint8)
    if graph.token_texts is not None:
        tables["token_texts"] = np.frombuffer(graph.token_texts, np.uint8)
    if graph.g2p:
        names = [list(side.items()) for side in (graph.g2p.letter_names, graph.g2p.phone_names)]
        tables["g2p_symbols"] = np.frombuffer(json.dumps(names).encode(), np.uint8)
    if graph.grammars:
        tables["grammars"] = np.frombuffer(json.dumps(dict(graph.grammars)).encode(), np.uint8)
    if graph.folds is not None:
        tables["folds"] = graph.folds
    if graph.hmm_system and graph.silence:
        tables |= graph.hmm_system.to_tables() | graph.silence.to_tables()
    return tables | (graph.context_table.to_tables() if graph.context_table else {})


def save_defaults(folder: Folder, defaults: Defaults, rescoring: Mapping[str, float]) -> None:
    manifest = read_manifest(Path(folder)) | {"defaults": {**defaults._asdict(), **rescoring}, "tuned": True}
    with atomic_file(Path(folder, MANIFEST)) as file:
        file.write(manifest_text(manifest))


def load(folder: Folder, *, verify: bool = False) -> Graph:
    """A large FST or n-gram table is checked whole only with `verify`. Every other file always is."""
    path = Path(folder)
    try:
        manifest, files = read_folder(path)
        graph = _checked_graph(path, manifest, contents_of(path, manifest, files, verify=verify))
    except Misfit as error:
        raise GraphError(f"{folder}: damaged, as {error} does not fit the other files. {REBUILD}") from None
    except InputError as error:
        raise GraphError(f"{error} {REBUILD}") from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise GraphError(f"{folder}: the graph is damaged ({error!r}). {REBUILD}") from None
    if verify:
        check_fst(graph, str(folder))
    return graph


def _checked_graph(path: Path, manifest: dict[str, Any], files: dict[str, Any]) -> Graph:
    shapes = {"fillers": list, "notes": list, "details": dict, "options": dict, "inputs": dict}
    require(all(isinstance(manifest[key], shape) for key, shape in shapes.items()), MANIFEST)
    kind = manifest["kind"]
    tables = {name.split(".")[1]: table for name, table in files.items() if name.startswith("table.")}
    pronunciations = None
    if _PRONUNCIATION_FILES[0] in files:
        pronunciations = PronunciationTable(*(files[name] for name in _PRONUNCIATION_FILES))
    ngrams = NgramTable(*(files[name] for name in _NGRAM_FILES)) if _LEXICON_FILE in files else None
    context_table = None
    if _CONTEXT_HMMS_FILE in files:
        sizes = len(files[_UNITS_FILE[kind]]), len(files["labels.npy"])
        context_table = ContextTable.from_tables(tables, files[_CONTEXT_HMMS_FILE], *sizes)
    grammars = json.loads(tables["grammars"].tobytes()) if "grammars" in tables else {}
    graph = Graph(
        kind=kind,
        fst=files[_fst_file(kind, ngrams, context_table)],
        context_table=context_table,
        ngrams=ngrams,
        words=files["words.txt"],
        units=files[_UNITS_FILE[kind]],
        labels=files["labels.npy"],
        defaults=Defaults(**_read_defaults(manifest, path, Defaults._fields)),
        rescoring=_read_defaults(
            manifest, path, [key for key in RESCORING_WEIGHTS if key in manifest["defaults"]]
        ),
        facts=Facts.from_json(manifest["details"]),
        pronunciations=pronunciations,
        in_graph=tables.get("in_graph"),
        hmms=files.get("hmms.fst"),
        omitted=tables["omitted"].tobytes() if "omitted" in tables else None,
        token_texts=tables["token_texts"].tobytes() if "token_texts" in tables else None,
        g2p=_checked_g2p(files[_G2P_FILE], tables["g2p_symbols"], path) if _G2P_FILE in files else None,
        grammars={name: Rules.from_json(rules) for name, rules in grammars.items()},
        folds=tables.get("folds"),
        identity=manifest["checksum"],
        **{key: manifest[key] for key in ("columns", "fillers", "options", "inputs", "notes")},
    )
    check_parts(graph)
    if "hmm_window" not in tables and not (graph.facts.rasr_phones or context_table):
        return graph
    return dataclasses.replace(
        graph,
        hmm_system=HmmSystem.from_tables(tables, graph.units, graph.columns, graph.labels),
        silence=OptionalSilence.from_tables(tables, len(graph.units), pronunciations),
    )


def _checked_g2p(fst: FlatFst, symbols: Array, folder: Path) -> G2p:
    letters, phones = (
        {int(label): str(name) for label, name in side} for side in json.loads(symbols.tobytes())
    )
    require(is_searchable(frozen(fst), max(letters), max(phones)), _G2P_FILE)
    for side, names in (("ilabel", letters), ("olabel", phones)):
        require(np.isin(fst.arcs[side], [0, *names]).all(), _G2P_FILE)
    return G2p(fst, letters, phones, str(folder / _G2P_FILE))


def _read_defaults(manifest: dict[str, Any], path: Path, keys: Iterable[str]) -> dict[str, Any]:
    values = {key: manifest["defaults"].get(key) for key in keys}
    for key, value in values.items():
        if not isinstance(value, int | float):
            raise GraphError(f"{path / MANIFEST}: the default {key} is not a number. Mend it.")
    return values
