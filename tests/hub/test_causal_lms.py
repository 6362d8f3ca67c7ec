"""`--rescore hf:` against each text scored alone by transformers."""

import pytest
import torch
import transformers

from graphkit import ModelError
from graphkit.decode.rescoring.causal_lm import CausalLm

GPT2 = "distilbert/distilgpt2"
TEXTS = ["I SAW A BEAR", "i saw a pear", "i saw", "i'm sure i saw Karina", "", "Is it <|endoftext|>?"]
PROSE = ["I saw a bear.", "I saw a pear.", "I saw.", "I'm sure I saw Karina.", ".", TEXTS[-1]]
SMALL = {"hidden_size": 16, "num_hidden_layers": 2, "vocab_size": 50257, "initializer_range": 0.3}


def costs_alone(source):
    network = transformers.AutoModelForCausalLM.from_pretrained(source).eval()
    tokenizer = transformers.AutoTokenizer.from_pretrained(source)
    for text in PROSE:
        tokens = torch.tensor([[tokenizer.bos_token_id, *tokenizer.encode(text, split_special_tokens=True)]])
        with torch.inference_mode():
            yield float(network(tokens, labels=tokens).loss) * (tokens.shape[1] - 1)


def test_gpt2_reads_shared_prefixes_once():
    lm, lengths = CausalLm(f"hf:{GPT2}", "cpu"), []
    lm._network.lm_head.register_forward_hook(lambda _, given, __: lengths.append(given[0].shape[1]))
    assert lm(TEXTS) == pytest.approx(list(costs_alone(GPT2)), abs=1e-3)
    lm(TEXTS[:3])
    assert lengths[1:] == [6]  # the start, I, saw, a, bear and pear
    lm([f"we saw a {fruit} in the old boat by the sea" for fruit in ("bear", "pear")])
    assert lengths[2:] == [12 + 4]  # The second rejoins the first after "pear in the old".
    assert lm(["a bear " * 1500])[0] > lm(["a bear " * 100])[0]  # longer than its context


@pytest.mark.parametrize(
    ("family", "settings", "reads_trees"),
    [
        ("Llama", {"num_attention_heads": 2, "intermediate_size": 8}, True),
        ("Bloom", {"n_head": 2}, False),
        ("Mamba", {}, False),
    ],
)
def test_other_families_are_scored_rightly_whether_or_not_they_read_trees(
    tmp_path, family, settings, reads_trees
):
    torch.manual_seed(0)
    config = getattr(transformers, f"{family}Config")(**SMALL, **settings)
    transformers.AutoModelForCausalLM.from_config(config).save_pretrained(tmp_path)
    transformers.AutoTokenizer.from_pretrained(GPT2).save_pretrained(tmp_path)
    lm = CausalLm(f"hf:{tmp_path}", "cpu")
    assert lm._reads_trees == reads_trees
    assert lm(TEXTS) == pytest.approx(list(costs_alone(tmp_path)), abs=1e-3)


def test_a_model_that_sees_the_words_ahead_is_refused(tmp_path):
    config = transformers.BertConfig(**SMALL, num_attention_heads=2, intermediate_size=8)
    transformers.BertForMaskedLM(config).save_pretrained(tmp_path)
    transformers.AutoTokenizer.from_pretrained(GPT2).save_pretrained(tmp_path)
    with pytest.raises(ModelError, match="causal"):
        CausalLm(f"hf:{tmp_path}", "cpu")
