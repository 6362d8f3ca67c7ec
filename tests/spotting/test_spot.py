import json
import math

import numpy as np
import pytest

import graphkit
from hmm_support import build_monophone, said_in_phones
from reference import LETTERS, LN10, unigram_arpa, written
from support import invoke

ARPA = unigram_arpa(["we", "met", "at", "the", "new", "york", "cat", "cap"])


@pytest.fixture(scope="module", params=[{}, {"method": "dynamic", "open_vocabulary": True}])
def graph(request):
    return graphkit.build_tlg(tokens=LETTERS, arpa=ARPA, **request.param)


def found(hits):
    return [(hit.word, hit.start, hit.end) for hit in hits]


def leaning(text, letter, rival, lead):
    """Very clear scores, but for the last such letter, which leads its rival by only so much."""
    scores = 3 * written(text)
    scores[2 * text.rindex(letter), LETTERS.index(rival)] = -lead
    return scores


def test_each_occurrence_comes_as_listed_with_its_times(graph):
    spotter = graphkit.Spotter(graph, keywords=["New York", "york", "Kellynch", "zebra"])
    hits = spotter.spot(3 * written("we met kellynch at new york york"))
    assert found(hits) == [("Kellynch", 14, 29), ("New York", 38, 53), ("york", 46, 53), ("york", 56, 63)]
    assert min(hit.confidence for hit in hits) > 0.9
    assert (
        spotter.spot(3 * written("we met at the new cat")) == spotter.spot(np.zeros((0, len(LETTERS)))) == []
    )


def test_a_lower_threshold_finds_what_the_best_path_lacks(graph):
    scores = 3 * written("we met the cat at the")
    scores[2 * len("we met the ca"), LETTERS.index("p")] = -5
    assert graphkit.Decoder(graph).decode(scores).text == "we met the cat at the"
    assert graphkit.Spotter(graph, keywords=["cap"]).spot(scores) == []
    [hit] = graphkit.Spotter(graph, keywords=["cap"], threshold=0.01).spot(scores)
    # The two words are as likely, so the margin is -5. Alone in its list, the word's prior is half its cost.
    assert hit.confidence == pytest.approx(1 / (1 + math.exp(-(0.5 * LN10 - 5) / 2)), abs=1e-3)


def test_a_keywords_probability_does_not_depend_on_the_rest_of_a_long_recording(graph):
    spotter = graphkit.Spotter(graph, keywords=["cap"], threshold=0.01)
    parts = [leaning("we met the cap at the ", "p", "t", lead) for lead in (0.5, 2, 4)]
    alone = [spotter.spot(part)[0].confidence for part in parts]
    assert alone[0] < alone[1] < alone[2]
    assert [hit.confidence for hit in spotter.spot(np.concatenate(parts * 40))] == pytest.approx(
        alone * 40, abs=1e-3
    )


def test_a_stream_gives_the_hits_of_each_utterance_with_running_times(graph):
    spotter = graphkit.Spotter(graph, keywords=["york"])
    stream, hits = spotter.stream(), []
    utterance = np.concatenate([written("at york"), np.repeat(written("a")[1:], 30, axis=0)])
    for chunk in np.array_split(np.concatenate([utterance] * 2), 22):
        stream.feed(chunk)
        if stream.ended():
            hits += stream.finish()
    assert found(hits) == [("york", 6, 13), ("york", 50, 57)]


class ByFrame:
    feature_size, lookahead = 4, 0

    def reset(self, options=None):
        pass

    def next_frame(self, features):
        self.scores = features[0]

    def state_costs(self, states):
        return -self.scores[states]


class Whole:
    def scores(self, features):
        return features


@pytest.mark.parametrize("model", [None, ByFrame(), Whole()])
def test_an_hclg_spots_the_words_that_it_has_and_names_the_others(model, caplog):
    graph = build_monophone(
        {"jean": "a", "luc": "b", "ring": "c"}, arpa=unigram_arpa(["jean", "luc", "ring"])
    )
    spotter = graphkit.Spotter(graph, keywords=["Jean-Luc", "Mary"], model=model)
    assert found(spotter.spot(said_in_phones("c a b c a"))) == [("Jean-Luc", 1, 3)]
    assert caplog.text.count("lacks a word ('Mary')") == 1


def test_the_command_gives_ctm_or_json(graph, tmp_path):
    graph.save(tmp_path / "g")
    np.savez(tmp_path / "in.npz", one=3 * written("at new york"), two=written("we met"))
    (tmp_path / "words.txt").write_text("New York\n")
    command = ["spot", tmp_path / "g", tmp_path / "in.npz", "--keywords", tmp_path / "words.txt"]
    assert invoke(*command, "--frame-shift", 0.02).stdout.startswith("one 1 0.12 0.30 New_York 0.9")
    one, two = map(json.loads, invoke(*command, "--format", "json").stdout.splitlines())
    assert [(hit["keyword"], hit["start"], hit["end"]) for hit in one["hits"]] == [("New York", 6, 21)]
    assert two == {"id": "two", "hits": []}
    [(id, hits, error)] = graphkit.spot(graph, {"one": written("york")}, keywords=["york"])
    assert (id, found(hits), error) == ("one", [("york", 0, 7)], None)
    with pytest.raises(graphkit.InputError, match="no phrases"):
        graphkit.Spotter(graph, keywords=[])
