import itertools
import json
import math
import subprocess
import sys

import numpy as np
import pynini
import pytest

import graphkit
from graphkit import (
    BuildError,
    Decoder,
    GraphkitError,
    InputError,
    Topology,
    TransitionModel,
    Tree,
    build_hclg,
)
from graphkit.formats.kaldi.archive import read_int_vectors
from graphkit.fst.flat import is_sound
from hmm_support import (
    KALDI,
    assert_same_costs,
    best_path,
    full_arpa,
    least_path,
    lexicon_text,
    phone_string_cost,
    random_lexicon,
    random_system,
    shared_model,
    write_toy_model,
)
from reference import acceptor
from support import ROOT, run

WINDOWS = [(1, 0), (2, 1), (2, 0), (3, 1), (3, 0), (3, 2), (5, 2)]
WORDS = ["w", "x", "y", "z"]
UNPRUNED = {"beam": 1e4, "max_active": 10**6}


def word_fst(sentences):
    """A grammar in which each sentence has its cost."""
    table = pynini.SymbolTable()
    for word in ["<eps>", *WORDS]:
        table.add_symbol(word)
    paths = [pynini.accep(" ".join(words), cost, token_type=table) for words, cost in sentences.items()]
    return pynini.union(*paths).set_input_symbols(table).set_output_symbols(table)


def phone_strings(rows, words, silence_prob, scale):
    """Every way to say the words, with its cost in L."""
    for entries in itertools.product(*([row for row in rows if row[0] == word] for word in words)):
        for pauses in itertools.product([False, True], repeat=len(words) + 1):
            phones, odds = ["sil"] * pauses[0], silence_prob if pauses[0] else 1 - silence_prob
            for (_, numbers, spelling), before, after in zip(entries, pauses, pauses[1:], strict=False):
                pause, *factors = numbers[1:] or (silence_prob, 1, 1)
                odds *= numbers[0] ** scale * (pause if after else 1 - pause) * factors[not before]
                phones += spelling + ["sil"] * after
            if odds:
                yield phones, -math.log(odds)


@pytest.mark.parametrize("seed", range(28))
def test_the_best_path_is_that_of_a_brute_force_search(seed):
    random = np.random.default_rng(seed)
    system = random_system(random, *WINDOWS[seed % 7], separate_loops=seed % 2 == 1)
    rows, silence_prob = random_lexicon(random, 4 if seed % 3 == 1 else 1), 0.3 if seed % 6 else 0
    sentences = {tuple(random.choice(WORDS, size).tolist()): random.random() for size in (1, 1, 2, 2, 3)}
    options = {"transition_scale": 0.7, "self_loop_scale": 0.4}
    inputs = {"lexicon": lexicon_text(rows), "grammar": word_fst(sentences), "silence_prob": silence_prob}
    graph = build_hclg(**system.keywords(), **inputs, pronunciation_scale=2.0, **options)
    costs = random.random((12, graph.columns)) * 3
    expected = min(
        cost + spoken + phone_string_cost(system, list(map(system.phones.index, phones)), costs, **options)
        for words, cost in sentences.items()
        for phones, spoken in phone_strings(rows, words, silence_prob, 2.0)
    )
    assert is_sound(graph.fst) and expected < math.inf
    assert best_path(graph.to_fst(), system.model.pdf_of, costs)[0] == pytest.approx(expected, abs=1e-3)

    simulated = build_hclg(
        **system.keywords(), **inputs, pronunciation_scale=2.0, **options, simulate_hmms=True
    )
    one, other = (Decoder(g, acoustic_scale=1.0, **UNPRUNED).decode(-costs) for g in (graph, simulated))
    assert one.cost == pytest.approx(expected, abs=1e-3) == other.cost
    assert one.text == other.text


@pytest.mark.parametrize("seed", range(7))
def test_the_transducers_composed_by_hand_give_the_same_graph(seed):
    random = np.random.default_rng(100 + seed)
    system = random_system(random, *WINDOWS[seed], separate_loops=seed % 2 == 1)
    lexicon, arpa = lexicon_text(random_lexicon(random, 4 if seed % 3 == 1 else 1)), full_arpa(2, WORDS)[0]
    model, tree = system.model, system.tree
    l_disambig = graphkit.make_l(phones=system.phones, lexicon=lexicon)
    g = graphkit.make_g(arpa=arpa, words=l_disambig.output_symbols(), backoff="phi")
    lg = pynini.determinize(pynini.compose(l_disambig, g), delta=1e-6)
    c = graphkit.make_c(lg, model=model, tree=tree)
    h = graphkit.make_h(c, model=model, tree=tree)
    hclg = pynini.determinize(pynini.compose(h, pynini.compose(c, lg)), delta=1e-6)
    by_hand = graphkit.add_self_loops(graphkit.remove_disambig(hclg, model=model), model=model)
    direct = build_hclg(**system.keywords(), lexicon=lexicon, arpa=arpa)
    assert_same_costs(by_hand, direct.to_fst(), 8, 0.01)


def test_a_chain_model_agrees_with_kaldi_hmm_gmm_also_from_its_lang_folder(tmp_path):
    toy = write_toy_model(tmp_path)
    phones = len(toy["phones"].read_text().splitlines())
    table = "TE -1 2 ( SE 0 [ 1 2 3 ] { CE %d CE %d } SE 0 [ 3 4 ] { CE %d CE %d } ) "
    tables = table * (phones - 1) % tuple(range(4 * (phones - 1)))
    tree = Tree.read(f"ContextDependency 2 1 ToPdf TE 1 {phones} ( NULL {tables} ) EndContextDependency\n")
    model = TransitionModel.from_topology(Topology.chain(range(1, phones)), tree)
    tree.write(toy["tree"])
    model.write(toy["model"])
    model.topology.write(tmp_path / "topo")
    (arpa := tmp_path / "lm.arpa").write_text(full_arpa(3, ["ann", "anna", "a", "car"])[0])
    peer = [
        sys.executable,
        ROOT / "benchmarks" / "hclg_peer.py",
        tmp_path,
        toy["lexicon"],
        arpa,
        tmp_path,
        "1",
    ]
    subprocess.run(peer, check=True, capture_output=True, timeout=120)
    reference = graphkit.remove_disambig(tmp_path / "HCLG.fst", model=model)
    graph = build_hclg(**toy, arpa=arpa)
    assert graph.defaults.acoustic_scale == 1 and "chain" in graph.describe()
    assert_same_costs(graph.to_fst(), reference, 15, 0.05)
    assert_same_costs(build_hclg(model=model, tree=tree, lang=tmp_path).to_fst(), reference, 15, 0.05)


def test_word_position_phones_are_used_where_the_table_has_them():
    phones = [
        "<eps>",
        "sil",
        *(phone + position for phone in ("sil", "a") for position in ("_B", "_E", "_I", "_S")),
    ]
    model = TransitionModel.from_topology(topology := Topology.bakis(range(1, len(phones)), 1))
    lexicon = "long a a a\nshort a\n!sil sil\n"
    graph = build_hclg(
        model=model,
        tree=Tree.monophone(topology),
        phones=phones,
        lexicon=lexicon,
        grammar="long short !sil\n",
    )
    spoken = ["sil", "a_B", "a_B", "a_I", "a_E", "sil", "sil", "a_S", "sil_S", "sil"]
    scores = np.eye(graph.columns)[[phones.index(phone) - 1 for phone in spoken]] * 100
    best = Decoder(graph).decode(scores)
    assert [(w.word, w.start, w.end) for w in best.words] == [("long", 1, 5), ("short", 7, 8), ("!sil", 8, 9)]
    assert best.acoustic_cost == pytest.approx(-1000)


@pytest.mark.shared
@pytest.mark.parametrize("name", ["mono", "tri"])
def test_the_graph_has_the_costs_of_the_reference_and_no_more_arcs(name):
    graph = build_hclg(**shared_model(name), arpa=KALDI / name / "test_lm.arpa")
    reference = pynini.Fst.read(str(KALDI / name / "HCLG.fst"))
    assert len(graph.fst.arcs) <= 1.1 * sum(map(reference.num_arcs, reference.states()))
    assert_same_costs(graph.to_fst(), reference, 10, 0.1)


@pytest.mark.shared
@pytest.mark.parametrize("simulate_hmms", [False, True])
def test_the_monophone_decodes_agree_with_the_reference(simulate_hmms):
    scores = np.load(KALDI / "mono" / "loglikes.npy")
    for case in json.loads((KALDI / "mono" / "expected.json").read_text())["cases"]:
        options = {key: case[key] for key in ("transition_scale", "self_loop_scale")}
        arpa = KALDI / "mono" / "test_lm.arpa"
        graph = build_hclg(**shared_model("mono"), arpa=arpa, simulate_hmms=simulate_hmms, **options)
        best = Decoder(graph, acoustic_scale=case["acoustic_scale"], **UNPRUNED).decode(scores)
        assert best.text == case["words"]
        assert best.cost == pytest.approx(case["total_cost_float64"], abs=0.1)


@pytest.mark.shared
def test_the_triphone_oracle_decodes_agree_and_real_alignments_are_accepted():
    expected = json.loads((KALDI / "tri" / "expected.json").read_text())
    graph = build_hclg(**shared_model("tri"), arpa=KALDI / "tri" / "test_lm.arpa")
    forced = build_hclg(**shared_model("tri"), grammar=expected["transcript"] + "\n")
    for case in expected["alignments"]:
        scores = np.full((len(case["pdfs"]), graph.columns), -10, np.float32)
        scores[np.arange(len(scores)), case["pdfs"]] = 0
        best = Decoder(graph, acoustic_scale=1.0, beam=100, max_active=10**6).decode(scores)
        assert best.text == case["oracle_decode"]["words"]
        assert best.cost == pytest.approx(case["oracle_decode"]["total_cost"], abs=0.1)
        _, labels = next(read_int_vectors(KALDI / "tri" / case["file"]))
        cost, words = least_path(acceptor(labels), forced.to_fst())
        assert " ".join(forced.words[word] for word in words) == expected["transcript"]
        assert cost == pytest.approx(case["oracle_decode_with_transcript_as_G"]["total_cost"], abs=0.1)


def test_kaldis_decoder_runs_on_the_saved_graph(tmp_path):
    toy = write_toy_model(tmp_path)
    graph = build_hclg(**toy, text=tmp_path / "lm.txt")
    graph.save(tmp_path / "hclg")
    # Kaldi reads const FSTs, but its Python binding does not.
    pynini.Fst.read(str(tmp_path / "hclg" / "HCLG.fst")).write(str(tmp_path / "vector.fst"))
    scores = np.random.default_rng(0).normal(0, 3, (60, graph.columns)).astype(np.float32)
    np.save(tmp_path / "by_label.npy", scores[:, graph.labels["column"][1:]].copy())
    program = """if True:
        import kaldi_hmm_gmm as d, kaldifst as f, numpy as np
        graph, scores = f.StdVectorFst.read("vector.fst"), np.load("by_label.npy")
        decoder = d.FasterDecoder(graph, d.FasterDecoderOptions(beam=1000))
        decoder.decode(d.DecodableCtc(scores))
        words = {int(number): word for word, number in map(str.split, open("hclg/words.txt"))}
        print(*map(words.get, f.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]))
    """
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert done.stdout.strip() == Decoder(graph, acoustic_scale=1.0, **UNPRUNED).decode(scores).text != ""


class TestWithTheToyModel:
    @pytest.fixture(autouse=True)
    def toy(self, tmp_path):
        self.folder, self.files = tmp_path, write_toy_model(tmp_path)

    def build(self, **options):
        language = {} if options.keys() & {"arpa", "grammar"} else {"text": self.folder / "lm.txt"}
        return build_hclg(**self.files | language | options)

    def texts(self, graph):
        results = graphkit.decode_corpus(
            graph, self.folder / "feats.ark", model=f"kaldi-gmm:{self.files['model']}"
        )
        return [result.best.text for result in results]

    def test_a_grammars_phrases_come_out_whole(self):
        phrases = ["call anna and dan", "unlock the door", "lock the car", "lock a door and call ann"]
        first, second, third = self.texts(self.build(grammar="\n".join(phrases) + "\n"))
        assert (first, third) == (phrases[0], phrases[3]) and second in phrases[1:3]

    def test_speech_outside_a_grammar_can_come_out_as_unknown(self):
        assert self.texts(self.build(grammar=["unlock the car"])) == ["unlock the car"] * 3
        lenient = self.build(grammar=["unlock the car"], allow_unknown=True)
        assert self.texts(lenient) == ["<unk>", "unlock the car", "<unk>"]

    def test_boosting_a_word_that_only_the_lexicon_has_points_to_add_words(self, caplog):
        graphkit.Decoder(self.build(grammar=["unlock the car"])).stream(boost=["car", "door"])
        assert "lacks a word ('door')" in caplog.text and "--add-words" in caplog.text

    def test_check_takes_the_inputs_and_a_sentence(self):
        (self.folder / "g.txt").write_text("unlock the car\nzebra\n")
        flags = [part for name, path in self.files.items() for part in (f"--{name}", path)]
        report = run(
            "check", *flags, "--grammar", self.folder / "g.txt", "--text", "zebra door", status=1
        ).stdout
        assert "'zebra' is in the language model, but not in the lexicon" in report
        assert "'door' is not in the grammar" in report

    def test_a_slot_is_filled_from_its_list(self):
        graph = self.build(text=["call $NAME and $NAME", "unlock the car"], slots={"NAME": ["anna", "dan"]})
        assert self.texts(graph)[:2] == ["call anna and dan", "unlock the car"]

    def test_an_added_word_is_recognised_by_the_pronunciation_given(self, caplog):
        graph = self.build(text=["lock the car"], add_words="unbolt /ah n l aa k/\nzebra\n")
        assert "words are left out, with any phrase" in caplog.text and "'zebra'" in caplog.text
        assert self.texts(graph)[1] == "unbolt the car"

    def test_an_lm_in_another_case_is_matched_and_keeps_its_own(self):
        graph = self.build(text=["UNLOCK THE CAR", "ZEBRA"])
        assert self.texts(graph)[1] == "UNLOCK THE CAR"
        assert "lower case" in graph.describe() and "'ZEBRA'" in graph.describe()

    def test_a_tree_of_another_model_is_named_with_the_model(self):
        text = self.files["tree"].read_text().replace("CE 0 CE 1", "CE 1 CE 0")
        for other in (text, text.replace("CE 0 ", "CE 999 ")):
            (self.folder / "other-tree").write_text(other)
            with pytest.raises(BuildError, match=r"other-tree is not the tree of .*final\.mdl"):
                self.build(tree=self.folder / "other-tree")

    def test_a_phone_that_the_model_lacks_is_named_with_the_line_and_the_model(self):
        (self.folder / "other.lex").write_text("call k aa l\nzoo z aa\n")
        with pytest.raises(
            InputError, match=r"other\.lex, line 2: 'zoo' has the phone 'z', which .*final\.mdl"
        ):
            self.build(lexicon=self.folder / "other.lex")

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"phones": ["<eps>", "sil", "#0"]}, r"final\.mdl has phones up to number 10, and .* ends at 1"),
            (
                {"text": ["nothing known"]},
                "'known'.*'call'.*no word in common|'nothing'.*'call'.*no word in common",
            ),
            ({"silence_phone": "pau"}, "no silence phone 'pau'"),
            ({"silence_prob": 1.0}, "--silence-prob"),
            ({"transition_scale": math.nan}, "--transition-scale"),
            ({"unknown_word": "<unk>"}, "lacks '<unk>'"),
            ({"tree": None}, "needs --tree"),
            ({"sphinx": "en-us"}, "--sphinx does not go with --model"),
            ({"tdp": "3,0,3,0"}, "--state-tying"),
            ({"max_memory": "1M"}, "would need about .* graphkit prune"),
        ],
    )
    def test_options_that_cannot_work_are_explained(self, options, message):
        with pytest.raises(GraphkitError, match=message):
            self.build(**options)
