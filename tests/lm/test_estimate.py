import math
import random
import unicodedata
from collections import Counter, defaultdict

import pynini
import pytest

from graphkit import GraphkitError, estimate_lm, make_g, mix_lm, perplexity
from lm_support import arpa_entries, assert_sums_to_one, probability, random_sentences
from support import SHARED, invoke


def kneser_ney(sentences, order):
    """The formulas of Heafield and others (2013), with dictionaries."""
    seen, before = Counter(), defaultdict(set)
    for words in (("<s>", *sentence, "</s>") for sentence in sentences):
        seen.update(words[i : i + n] for n in range(1, order + 1) for i in range(len(words) - n + 1))
    for ngram in seen:
        before[ngram[1:]].add(ngram[0])
    adjusted = {
        g: seen[g] if len(g) == order or g[0] == "<s>" else len(before[g]) for g in seen if g != ("<s>",)
    }
    result = {(): 1 / (1 + sum(len(ngram) == 1 for ngram in adjusted))}
    for n in range(1, order + 1):
        counts = {ngram: count for ngram, count in adjusted.items() if len(ngram) == n}
        t = Counter(counts.values())
        d = [
            j - (j + 1) * t[1] / (t[1] + 2 * t[2]) * t[j + 1] / t[j] if t[j] and t[1] else -1
            for j in (1, 2, 3)
        ]
        d = d if min(d) >= 0 else [0.5, 1, 1.5]
        totals, freed = Counter(), Counter()
        for ngram, count in counts.items():
            totals[ngram[:-1]] += count
            freed[ngram[:-1]] += d[min(count, 3) - 1]
        for g, count in counts.items():
            result[g] = (count - d[min(count, 3) - 1] + freed[g[:-1]] * result[g[1:]]) / totals[g[:-1]]
    del result[()]
    return result


@pytest.mark.shared
def test_the_tutorials_model_is_kenlms(tmp_path):
    folder = SHARED / "openfst/tutorial"
    done = invoke("lm", "--order", 3, "--discount_fallback", input=(folder / "corpus.txt").read_text())
    (tmp_path / "lm").write_text(done.stdout)
    ours, theirs = arpa_entries(tmp_path / "lm"), arpa_entries(folder / "3gram.arpa")
    assert ours == {ngram: pytest.approx(weights, abs=1e-6) for ngram, weights in theirs.items()}


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_probabilities_are_those_of_the_formulas(tmp_path, order):
    sentences = random_sentences(random.Random(order), 300, words=150)
    estimate_lm(sentences, order=order, out=tmp_path / "lm")
    ours = {
        g: 10 ** weights[0]
        for g, weights in arpa_entries(tmp_path / "lm").items()
        if g[-1] not in ("<s>", "<unk>")
    }
    assert ours == pytest.approx(kneser_ney(sentences, order), rel=1e-5)


def test_every_history_sums_to_one_however_it_is_pruned(tmp_path):
    rng = random.Random(1)
    for _ in range(25):
        order = rng.randint(1, 5)
        sentences = [*random_sentences(rng, rng.choice([1, 5, 60])), ["w0", "<unk>", "w0", "<UNK>", "w0"]]
        prune = sorted(rng.choices([0, 0, 1, 2], k=rng.randint(0, order)))
        limit = rng.choice([None, ["w0", "w2 w3"]])
        estimate_lm(sentences, order=order, prune=prune, limit_vocab_file=limit, out=tmp_path / "lm")
        assert_sums_to_one(arpa_entries(tmp_path / "lm"))


def test_lmplzs_flags_prune_by_count_and_by_word(tmp_path):
    (tmp_path / "text").write_text("a b c\na b d\nb a\n")
    (tmp_path / "vocab").write_text("a b c\n")
    flags = "--prune", 0, 1, "--limit_vocab_file", tmp_path / "vocab", "--discount_fallback", 0.4, 0.8
    invoke("lm", "-o", 3, *flags, tmp_path / "text", "--arpa", tmp_path / "lm")
    kept = {" ".join(ngram) for ngram in arpa_entries(tmp_path / "lm")}
    assert kept == {"<unk>", "<s>", "</s>", "a", "b", "c", "<s> a", "a b", "<s> a b"}
    assert "--smoothing" in invoke("lm", "--smoothing=none", status=2).stderr


def test_sentence_marks_and_empty_lines_in_the_text_change_nothing(tmp_path):
    estimate_lm("a b\nb\n", out=tmp_path / "plain")
    estimate_lm("\n<s> a b </s>\n\n<s> b </s>\n", out=tmp_path / "marked")
    assert (tmp_path / "plain").read_text() == (tmp_path / "marked").read_text()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (" \n", {}, "no words"),
        ("a\n", {"order": 0}, "--order"),
        ("a\n", {"prune": [1, 0]}, "never fall"),
        ("a\n", {"limit_vocab_file": ["A"]}, "no word is left"),
        ("a\n", {"discount_fallback": False}, "too small"),
        ("a\n", {"discount_fallback": [2]}, "at most 1"),
    ],
)
def test_what_gives_no_model_is_refused(text, options, message):
    with pytest.raises(GraphkitError, match=message):
        estimate_lm(text, **options)


def test_perplexity_is_kenlms_and_counts_unknown_words(tmp_path):
    kenlm = pytest.importorskip("kenlm")
    rng = random.Random(2)
    estimate_lm(random_sentences(rng, 100), order=4, out=tmp_path / "lm")
    lines = [" ".join(words) for words in random_sentences(rng, 40, words=16)]
    reference = kenlm.Model(str(tmp_path / "lm"))
    scores = [(score, unknown) for line in lines for score, _, unknown in reference.full_scores(line)]
    known = [score for score, unknown in scores if not unknown]
    result = perplexity(tmp_path / "lm", lines)
    assert result.perplexity == pytest.approx(10 ** -(sum(score for score, _ in scores) / len(scores)))
    assert result.perplexity_known == pytest.approx(10 ** -(sum(known) / len(known)))
    assert (result.sentences, result.words) == (40, len(scores) - 40)
    assert result.unknown == len(scores) - len(known) > 0
    assert (
        f"unknown words: {result.unknown} "
        in invoke("perplexity", tmp_path / "lm", input="\n".join(lines)).stdout
    )


@pytest.mark.shared
@pytest.mark.parametrize("name", ["kenlm-test.arpa", "kenlm-test_nounk.arpa"])
def test_perplexity_is_kenlms_on_its_own_files(name):
    kenlm = pytest.importorskip("kenlm")
    path, line = SHARED / "arpa" / name, "looking on a little more loin zebra also would consider"
    assert perplexity(path, [line]).perplexity == pytest.approx(
        kenlm.Model(str(path)).perplexity(line), rel=1e-4
    )


def test_perplexity_follows_the_back_off_formula(tmp_path):
    estimate_lm("a b\nb\n", order=2, out=tmp_path / "lm")
    entries = arpa_entries(tmp_path / "lm")
    product = math.prod(probability(entries, pair) for pair in [("<s>", "b"), ("b", "a"), ("a", "</s>")])
    assert perplexity(tmp_path / "lm", "b a\n").perplexity == pytest.approx(product ** (-1 / 3))


def test_an_arpa_is_not_taken_for_a_text(tmp_path):
    model = estimate_lm(["a b"], verbose_header=True, out=tmp_path / "lm")
    for use in (
        estimate_lm,
        lambda text: perplexity(model, text),
        lambda text: make_g(text=text),
        lambda text: mix_lm([model, model], text=text),
    ):
        with pytest.raises(GraphkitError, match="is an ARPA model, and not a text"):
            use(tmp_path / "lm")


@pytest.mark.parametrize("word", ["café", "Việt", "한국", "йод"])
def test_a_word_in_both_forms_of_its_accents_is_one(word):
    one, other = (unicodedata.normalize(form, word) for form in ("NFC", "NFD"))
    model = estimate_lm([[other, "x"], [one], [other]], limit_vocab_file=[other, "x"])
    expected = estimate_lm([[one, "x"], [one], [one]])
    assert model.words == expected.words
    assert perplexity(model, [[other, "x"]]) == perplexity(expected, [[one, "x"]])
    assert other in estimate_lm([[other]]).words


def test_characters_that_may_be_ids_stay_apart():
    ids = ["\u0300", "\u0340", "\u00c5", "\u212b", "\x85", "\xa0", "\u2028"]  # Two pairs are alike in NFC.
    assert estimate_lm(" ".join(ids) + "\n").words[3:] == ids
    assert perplexity(estimate_lm([ids[::2]]), [ids[:2]]).unknown == 1


def lmplz(tmp_path, text, *flags):
    (tmp_path / "lm").write_text(invoke("lm", *flags, input=text).stdout)
    return arpa_entries(tmp_path / "lm")


def test_lmplzs_flags_for_memory_and_files_change_nothing(tmp_path):
    flags = "-S 80% -T /nowhere --vocab_estimate 9 --minimum_block 8K --sort_block=64M --block_count 2"
    flags += " --memory=1G --temp_prefix . -S4G --renumber --interpolate_unigrams 1 --verbose_header"
    assert lmplz(tmp_path, "a b\nb\n") == lmplz(tmp_path, "a b\nb\n", *flags.split())
    assert "# Token count: 3\n" in (tmp_path / "lm").read_text()
    assert lmplz(tmp_path, "a <s> <unk> b\n</s> b\n", "--skip_symbols") == lmplz(tmp_path, "a b\nb\n")
    assert "graphkit mix" in invoke("lm", "--intermediate", "x", status=2).stderr


def test_lmplzs_flags_say_where_the_unigrams_discounts_go(tmp_path):
    # The counts are a 2, b 1 and </s> 1. The discounts, 1, 0.5 and 0.5, free a half.
    for flags, a, unknown in (
        ([], 1 / 4 + 0.5 / 4, 0.5 / 4),
        (["--interpolate_unigrams", "0"], 1 / 4, 0.5),
        (["--vocab_pad", "10"], 1 / 4 + 0.5 / 10, 0.5 / 10),
    ):
        entries = lmplz(tmp_path, "a a b\n", "-o1", *flags)
        assert [probability(entries, (word,)) for word in ("a", "<unk>")] == pytest.approx([a, unknown])


def test_collapsed_values_keep_each_sentences_probability(tmp_path):
    def logprob(entries, words):
        marked = ("<s>", *words, "</s>")
        return sum(math.log(probability(entries, marked[: end + 1][-3:])) for end in range(len(marked)))

    sentences = random_sentences(random.Random(3), 60)
    text = "".join(" ".join(words) + "\n" for words in sentences[:40])
    plain, collapsed = lmplz(tmp_path, text), lmplz(tmp_path, text, "--collapse_values")
    assert not any(backoff for _, backoff in collapsed.values())
    for words in sentences:
        assert logprob(collapsed, words) == pytest.approx(logprob(plain, words), abs=1e-4)


def test_arpa2fst_takes_the_flags_of_kaldis_scripts(tmp_path):
    estimate_lm(["a b", "b"], order=3, out=tmp_path / "lm")
    flags = "--max-arpa-warnings=-1 --ilabel-sort=false --print-args=false --verbose=1"
    plain = invoke("arpa2fst", tmp_path / "lm").stdout_bytes
    assert invoke("arpa2fst", *flags.split(), tmp_path / "lm").stdout_bytes == plain
    invoke("arpa2fst", "--disambig-symbol=#0", "--max-order=1", tmp_path / "lm", tmp_path / "G.fst")
    g = pynini.Fst.read(str(tmp_path / "G.fst"))
    assert (g.num_states(), g.num_arcs(0)) == (1, 3)  # a, b and <unk>
