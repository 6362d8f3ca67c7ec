import itertools
import json
import math

import numpy as np
import pytest

from graphkit import InputError, Topology, TransitionModel, Tree
from hmm_support import EXIT, KALDI, random_system


@pytest.mark.shared
@pytest.mark.parametrize("name", ["mono", "tri-small", "tri"])
def test_transition_ids_agree_with_the_reference(name):
    if name == "tri":
        rows = np.loadtxt(KALDI / name / "transition_ids.tsv", skiprows=1)
    else:
        rows = np.array(json.loads((KALDI / name / "expected.json").read_text())["transition_ids"], float)
    model = TransitionModel.read(KALDI / name / "final.mdl")
    assert model.num_transition_ids == len(rows)
    arcs = [model.transition(number) for number in range(1, len(rows) + 1)]
    ours = [
        (a.phone, a.hmm_state, a.pdf, a.is_self_loop, math.log(a.probability), a.next_state) for a in arcs
    ]
    np.testing.assert_allclose(ours, rows[:, 1:], atol=1e-5)
    for number, arc in list(enumerate(arcs, 1))[::37]:
        assert model.transition_state(arc.phone, arc.hmm_state, arc.pdf) == arc.transition_state
        assert model.transition_id(arc.transition_state, arc.transition_index) == number


@pytest.mark.shared
def test_the_tree_gives_all_the_reference_answers():
    rows = np.loadtxt(KALDI / "tri" / "tree_answers.tsv", int, skiprows=1)
    tree = Tree.read(KALDI / "tri" / "tree")
    assert len(rows) == 6000
    assert tree.pdfs(rows[:, :3], rows[:, 3]).tolist() == rows[:, 4].tolist()
    assert tree.pdf(rows[77, :3], rows[77, 3]) == rows[77, 4]


@pytest.mark.shared
@pytest.mark.parametrize("name", ["mono", "tri-small", "tri"])
def test_binary_files_are_written_back_byte_for_byte(name, tmp_path):
    tree, model = Tree.read(KALDI / name / "tree"), TransitionModel.read(KALDI / name / "final.mdl")
    tree.write(tmp_path / "tree")
    model.write(tmp_path / "model")
    assert (tmp_path / "tree").read_bytes() == (KALDI / name / "tree").read_bytes()
    front = (KALDI / name / "final.mdl").read_bytes().partition(b"</TransitionModel> ")
    assert (tmp_path / "model").read_bytes() == front[0] + front[1]
    assert np.array_equal(TransitionModel.from_topology(model.topology, tree).tuples, model.tuples)


@pytest.mark.shared
@pytest.mark.parametrize("name", ["mono", "tri-small"])
def test_text_files_are_written_as_kaldi_writes_them(name, tmp_path):
    Tree.read(KALDI / name / "tree").write(tmp_path / "tree", binary=False)
    TransitionModel.read(KALDI / name / "final.mdl").write(tmp_path / "model", binary=False)
    assert (tmp_path / "tree").read_text() == (KALDI / name / "tree.txt").read_text()
    assert (tmp_path / "model").read_text() == (KALDI / name / "transitions.txt").read_text()
    Tree.read(KALDI / name / "tree.txt").write(tmp_path / "tree")
    assert (tmp_path / "tree").read_bytes() == (KALDI / name / "tree").read_bytes()


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("separate_loops", [False, True])
def test_random_models_survive_writing_and_reading(binary, separate_loops, tmp_path):
    system = random_system(np.random.default_rng(1), 3, 1, separate_loops=separate_loops)
    for name in ("topology", "tree", "model"):
        getattr(system, name).write(tmp_path / name, binary=binary)
    assert (b"<Tuples>" in (tmp_path / "model").read_bytes()) == separate_loops
    model = TransitionModel.read(tmp_path / "model")
    remade = TransitionModel.from_topology(Topology.read(tmp_path / "topology"), Tree.read(tmp_path / "tree"))
    for copy in (model, remade):
        assert np.array_equal(copy.tuples, system.model.tuples)
        np.testing.assert_allclose(copy.log_probs, system.model.log_probs, atol=1e-4)


@pytest.mark.parametrize(("width", "center"), [(1, 0), (2, 1), (3, 1), (4, 1)])
def test_transition_states_and_shared_pdfs_are_those_of_all_windows(width, center):
    system = random_system(np.random.default_rng(width), width, center, separate_loops=True)
    tuples, sharing = set(), set()
    for window in itertools.product(range(5), repeat=width):
        for number, state in enumerate(system.topology[window[center]][:-1] if window[center] else ()):
            pdfs = [system.answer(window, pdf_class) for pdf_class in state[:2]]
            tuples.add((window[center], number, *pdfs))
            sharing |= {(pdf, (window[center], c)) for pdf, c in zip(pdfs, state[:2], strict=True)}
    assert list(map(tuple, system.model.tuples.tolist())) == sorted(tuples)
    info = system.tree.pdf_info(system.topology)
    assert {(pdf, pair) for pdf, pairs in enumerate(info) for pair in pairs} == sharing


def test_a_topology_alone_makes_a_monophone_model():
    bakis = TransitionModel.from_topology(Topology.bakis([1, 3], 2))
    assert bakis.tuples.tolist() == [[1, 0, 0, 0], [1, 1, 1, 1], [3, 0, 2, 2], [3, 1, 3, 3]]
    assert bakis.transition(8) == (4, 1, 3, 1, 2, 3, pytest.approx(0.25), False, True)
    chain = TransitionModel.from_topology(Topology.chain([1, 2]))
    assert [chain.transition(number).pdf for number in range(1, 5)] == [1, 0, 3, 2]
    assert Tree.monophone(bakis.topology).pdf([2], 0) is None


def test_a_tree_deeper_than_the_stack_is_read_asked_and_written(tmp_path):
    depth = 5000
    body = "SE 0 [ 2 ] { CE 0 " * depth + "CE 1 " + "} " * depth
    tree = Tree.read(f"ContextDependency 2 1 ToPdf {body} EndContextDependency\n")
    tree.write(tmp_path / "tree")
    assert Tree.read(tmp_path / "tree").pdf([1, 1], 0) == 1
    assert tree.pdf_info(Topology.bakis([1], 1)) == [[(1, 0)], [(1, 0)]]


def test_only_the_front_of_a_network_is_read(tmp_path):
    TransitionModel.from_topology(Topology.chain([1, 2])).write(tmp_path / "final.mdl")
    with open(tmp_path / "final.mdl", "ab") as file:
        file.write(b"<Nnet3> \ninput-node name=input dim=40\n\xff\0\xfe")
    assert TransitionModel.read(tmp_path / "final.mdl").num_pdfs == 4


@pytest.mark.parametrize("binary", [False, True])
def test_a_file_cut_short_anywhere_is_named(binary, tmp_path):
    system = random_system(np.random.default_rng(2), 3, 1)
    for part in (system.tree, system.model):
        part.write(tmp_path / "whole", binary=binary)
        data = (tmp_path / "whole").read_bytes()
        for size in range(0, len(data) - 3, 23):
            (tmp_path / "short").write_bytes(data[:size])
            with pytest.raises(InputError, match=r"short.*copied whole"):
                type(part).read(tmp_path / "short")


@pytest.mark.parametrize(
    ("states", "cause"),
    [
        ([(0, 0, [(0, 1.0)]), EXIT], "no transition leaves state 0"),
        ([(0, 0, [(2, 1.0)]), EXIT], "transition to no state"),
        ([(1, 1, [(1, 1.0)]), EXIT], "numbered from 0"),
        ([(0, 0, [(1, 0.0)]), EXIT], "not above 0"),
        ([(0, 0, [(1, 1.0)]), (1, 1, [(0, 1.0)])], "last state"),
        ([(0, 0, [(1, 1.0)]), (1, 1, [(0, 1.0)]), EXIT], "no path"),
    ],
)
def test_a_faulty_topology_is_refused_with_its_cause(states, cause):
    with pytest.raises(InputError, match=cause):
        Topology([([1], states)])


def test_phones_are_split_in_both_orders_of_self_loops():
    model = TransitionModel.from_topology(Topology.bakis([1], 1))  # 1 loops and 2 leaves
    assert model.phone_starts([2, 1, 1, 2, 2, 1]).tolist() == [0, 3, 4]
    assert model.phone_starts([1, 1, 2, 2, 1, 2]).tolist() == [0, 3, 4]
    assert model.phone_starts([]).tolist() == []
