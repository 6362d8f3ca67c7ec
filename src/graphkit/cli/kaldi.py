"""Commands that mirror Kaldi's, with its arguments and its output."""

import re
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import click

from graphkit.cli.openfst import command, flag
from graphkit.cli.options import encoding_option, group_of
from graphkit.errors import InputError

if TYPE_CHECKING:
    from graphkit.hmm.transition_model import TransitionModel
    from graphkit.runtime.arrays import Array

_alignment_arguments = group_of(
    click.argument("model"), click.argument("alignments"), click.argument("out", default="ark,t:-")
)


def _print(lines: Iterable[str]) -> None:
    sys.stdout.writelines(line + "\n" for line in lines)


@command("copy-transition-model")
@click.argument("model")
@click.argument("out")
@flag("--binary/--no-binary", "Write the binary form. This is the default.")
@encoding_option
def copy_transition_model_command(model: str, out: str, binary: bool) -> None:
    """Copy the transition model from the front of a Kaldi model.

    \b
    Example:
      graphkit copy-transition-model --binary=false final.mdl -
    """
    from graphkit.api.kaldi import TransitionModel

    if binary and out == "-" and sys.stdout.isatty():
        raise InputError("The binary form is not written to a terminal. Name a file, or add --binary=false.")
    TransitionModel.read(model).write(out, binary=binary)


@command("show-transitions")
@click.argument("phones")
@click.argument("model")
@encoding_option
def show_transitions_command(phones: str, model: str) -> None:
    """List the transition-states and transition-ids of a model.

    \b
    Example:
      graphkit show-transitions phones.txt final.mdl
    """
    from graphkit.formats.kaldi.lang import read_phone_names
    from graphkit.formats.kaldi.model import describe_transitions, read_transition_model

    transitions = read_transition_model(model)
    _print(describe_transitions(transitions, read_phone_names(phones, transitions)))


@command("tree-info")
@click.argument("tree")
@encoding_option
def tree_info_command(tree: str) -> None:
    """Print a tree's number of pdfs, context width and central position.

    \b
    Example:
      graphkit tree-info tree
    """
    from graphkit.formats.kaldi.tree import read_tree

    read = read_tree(tree)
    names = ("num_pdfs", "context_width", "central_position")
    _print(f"{name.replace('_', '-')} {getattr(read, name)}" for name in names)


@command("draw-tree")
@click.argument("phones")
@click.argument("tree")
@encoding_option
def draw_tree_command(phones: str, tree: str) -> None:
    """Print a tree in Graphviz's DOT language.

    \b
    Example:
      graphkit draw-tree phones.txt tree | dot -Tsvg > tree.svg
    """
    from graphkit.formats.kaldi.lang import read_table
    from graphkit.formats.kaldi.tree import read_tree, tree_dot

    _print(tree_dot(read_tree(tree), read_table(phones)))


def _convert(
    model: str,
    alignments: str,
    out: str,
    convert: Callable[["TransitionModel", str, "Array", bool], bytes],
    *,
    text_only: bool = False,
) -> None:
    """`convert` gets the model, an id, its transition-ids, and whether the output is binary."""
    from graphkit.formats.kaldi.archive import read_int_vectors
    from graphkit.formats.kaldi.model import read_transition_model
    from graphkit.runtime.atomic import atomic_file

    specifier = re.fullmatch(r"((?:\w{1,3},)*(?:ark|scp)(?:,\w{1,3})*):(.+)", out)
    kinds, path = (specifier[1].split(","), specifier[2]) if specifier else (["t"], out)
    if "scp" in kinds or "|" in (path.strip()[:1], path.strip()[-1:]):
        raise InputError(f"{out!r}: scripts and commands are not written to. Give ark:F, ark,t:F or a file.")
    transitions = read_transition_model(model)
    with atomic_file(path) as file:
        for id, labels in read_int_vectors(alignments):
            if len(wrong := labels[(labels < 1) | (labels > transitions.num_transition_ids)]):
                raise InputError(
                    f"{alignments}, {id!r}: it has the transition-id {wrong[0]}, and {model} has those from "
                    f"1 to {transitions.num_transition_ids}. Give the model that made the alignments."
                )
            file.write(convert(transitions, id, labels, "t" not in kinds and not text_only))


@command("ali-to-pdf")
@_alignment_arguments
def ali_to_pdf_command(model: str, alignments: str, out: str) -> None:
    """Turn alignments' transition-ids into pdfs.

    \b
    Example:
      graphkit ali-to-pdf final.mdl ark:ali.1.gz ark,t:-
    """
    from graphkit.formats.kaldi.archive import format_int_vector

    _convert(model, alignments, out, lambda m, id, ids, b: format_int_vector(id, m.pdf_of[ids], binary=b))


@command("ali-to-phones")
@_alignment_arguments
@flag("--per-frame", "A phone for each frame.")
@flag("--write-lengths", "Pairs of a phone and its frames.")
@flag("--ctm-output", "CTM, with the phones' numbers.")
@click.option("--frame-shift", type=click.FloatRange(1e-6, 1), default=0.01, help="Seconds a frame, for CTM.")
def ali_to_phones_command(
    model: str,
    alignments: str,
    out: str,
    per_frame: bool,
    write_lengths: bool,
    ctm_output: bool,
    frame_shift: float,
) -> None:
    """Turn alignments' transition-ids into phones.

    \b
    Example:
      graphkit ali-to-phones --write-lengths=true final.mdl ark:ali.1.gz ark,t:-
    """
    import numpy as np

    from graphkit.formats.kaldi.archive import format_int_vector
    from graphkit.formats.kaldi.io import Writer

    if per_frame + write_lengths + ctm_output > 1:
        raise InputError("--per-frame, --write-lengths and --ctm-output exclude each other. Give one.")

    def convert(transitions: "TransitionModel", id: str, labels: "Array", binary: bool) -> bytes:
        starts = transitions.phone_starts(labels)
        phones, lengths = transitions.phone_of[labels[starts]], np.diff(starts, append=len(labels))
        if ctm_output:
            rows = zip(starts * frame_shift, lengths * frame_shift, phones, strict=True)
            return "".join(f"{id} 1 {start:.3f} {time:.3f} {phone}\n" for start, time, phone in rows).encode()
        if not write_lengths:
            return format_int_vector(id, transitions.phone_of[labels] if per_frame else phones, binary=binary)
        if not binary:
            return f"{id} {'; '.join(map('{} {} '.format, phones, lengths))}\n".encode()
        writer = Writer(binary)
        writer.integer(len(phones), *np.column_stack([phones, lengths]).ravel().tolist())
        return f"{id} ".encode() + writer.data

    _convert(model, alignments, out, convert, text_only=ctm_output)
