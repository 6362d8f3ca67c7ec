"""Kaldi's topology, tree and transition model as users have them: with `read` and `write`."""

import os

from graphkit.formats.kaldi.io import write_file
from graphkit.formats.kaldi.model import (
    put_topology,
    put_transition_model,
    read_topology,
    read_transition_model,
)
from graphkit.formats.kaldi.tree import put_tree, read_tree
from graphkit.formats.text import Source
from graphkit.hmm import topology, transition_model, tree


class Topology(topology.Topology):
    __doc__ = topology.Topology.__doc__

    @staticmethod
    def read(source: Source) -> "Topology":
        """Read a topology.

        Args:
            source: A Kaldi `topo` file, in text or binary form.
        """
        return Topology(read_topology(source).entries)

    def write(self, path: str | os.PathLike[str], *, binary: bool = False) -> None:
        """Write the topology as Kaldi does.

        Args:
            path: The file, or - for standard output.
            binary: Write the binary form, and not text.
        """
        write_file(path, put_topology, self, binary)


class Tree(tree.Tree):
    __doc__ = tree.Tree.__doc__

    @staticmethod
    def read(source: Source) -> "Tree":
        """Read a tree.

        Args:
            source: A Kaldi `tree` file, in text or binary form.
        """
        found = read_tree(source)
        return Tree(found.context_width, found.central_position, found.nodes, found.name)

    def write(self, path: str | os.PathLike[str], *, binary: bool = True) -> None:
        """Write the tree as Kaldi does.

        Args:
            path: The file, or - for standard output.
            binary: Write the binary form, and not text.
        """
        write_file(path, put_tree, self, binary)


class TransitionModel(transition_model.TransitionModel):
    __doc__ = transition_model.TransitionModel.__doc__
    topology: Topology

    @staticmethod
    def read(source: Source) -> "TransitionModel":
        """Read a transition model.

        Args:
            source: Its own file or a `final.mdl`, in text or binary form.
        """
        found = read_transition_model(source)
        return TransitionModel(Topology(found.topology.entries), found.tuples, found.log_probs, found.name)

    def write(self, path: str | os.PathLike[str], *, binary: bool = True) -> None:
        """Write the transition model as Kaldi does.

        Args:
            path: The file, or - for standard output.
            binary: Write the binary form, and not text.
        """
        write_file(path, put_transition_model, self, binary)
