"""`hf:` against transformers itself: a real wav2vec2, and small random networks of other families."""

import json
import re

import numpy as np
import pytest
import soundfile
import tokenizers
import torch
import transformers
from safetensors.torch import save_file

import graphkit
from graphkit import ModelError
from support import SAID, WAV, invoke, run

pytestmark = pytest.mark.usefixtures("graph_cache")
WAV2VEC2 = "hf:facebook/wav2vec2-base-960h"
NOISE = np.random.default_rng(0).normal(0, 0.1, 24000).astype(np.float32)
SMALL = {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 16}
CONVOLVED = SMALL | {"conv_dim": [8] * 7, "num_conv_pos_embedding_groups": 2}
LETTERS = {token: column for column, token in enumerate([*"abcde|", "[UNK]", "[PAD]"])}


def save_letters(folder, vocabulary=LETTERS, **settings):
    folder.mkdir(exist_ok=True)
    (folder / "vocab.json").write_text(json.dumps(vocabulary))
    marks = {"unk_token": "[UNK]", "pad_token": "[PAD]"}
    tokenizer = transformers.Wav2Vec2CTCTokenizer(folder / "vocab.json", **marks, **settings)
    tokenizer.save_pretrained(folder)
    return tokenizer


def greedy(network, extractor, tokenizer):
    with torch.inference_mode():
        logits = network.eval()(**extractor(NOISE, sampling_rate=16000, return_tensors="pt")).logits
    text = tokenizer.decode(logits[0].argmax(-1))
    return " ".join(re.sub(r"\[UNK\]|<unk>", "", text).split())


def transcribed(folder, **options):
    (result,) = graphkit.transcribe(NOISE, model=f"hf:{folder}", **options)
    assert result.error is None
    return result.best.text


@pytest.mark.parametrize(
    ("family", "settings", "extractor"),
    [
        ("Hubert", CONVOLVED, "Wav2Vec2"),
        ("WavLM", CONVOLVED, "Wav2Vec2"),
        ("Wav2Vec2Bert", SMALL | {"add_adapter": True, "output_hidden_size": 16}, "SeamlessM4T"),
    ],
)
def test_a_model_of_letters_gives_its_own_greedy_text(tmp_path, family, settings, extractor):
    torch.manual_seed(0)
    config = getattr(transformers, f"{family}Config")(**settings, vocab_size=8, pad_token_id=7)
    network = getattr(transformers, f"{family}ForCTC")(config)
    extractor = getattr(transformers, f"{extractor}FeatureExtractor")()
    expected = greedy(network, extractor, save_letters(tmp_path))
    for part in (network, extractor):
        part.save_pretrained(tmp_path)
    assert transcribed(tmp_path) == expected and len(expected) > 10


def test_a_model_of_subwords_gives_its_own_greedy_text(tmp_path):
    torch.manual_seed(0)
    pieces = ["<unk>", "▁The", "▁a", "b", "c", ".", "▁d"]
    plain = tokenizers.Tokenizer(tokenizers.models.BPE({p: n for n, p in enumerate(pieces)}, []))
    plain.decoder = tokenizers.decoders.Metaspace()
    tokenizer = transformers.ParakeetTokenizer(tokenizer_object=plain, unk_token="<unk>", pad_token="<pad>")
    encoder = SMALL | {"subsampling_conv_channels": 8, "initializer_range": 0.5}
    config = transformers.ParakeetCTCConfig(vocab_size=8, pad_token_id=7, encoder_config=encoder)
    network, extractor = transformers.ParakeetForCTC(config), transformers.ParakeetFeatureExtractor()
    for part in (network, transformers.ParakeetProcessor(extractor, tokenizer)):
        part.save_pretrained(tmp_path)
    assert transcribed(tmp_path) == (expected := greedy(network, extractor, tokenizer)) and len(expected) > 5


def test_mms_takes_a_language(tmp_path):
    vocabularies = {"eng": LETTERS, "rus": {t: n for n, t in enumerate(["[PAD]", "[UNK]", *"|абвгдежз"])}}
    extractor = transformers.Wav2Vec2FeatureExtractor()
    tokenizer = save_letters(tmp_path, vocabularies, target_lang="eng", bos_token=None, eos_token=None)
    adapted = CONVOLVED | {"adapter_attn_dim": 4, "do_stable_layer_norm": True}
    for language in ("rus", "eng"):
        torch.manual_seed(len(vocabularies[language]))
        network = transformers.Wav2Vec2ForCTC(
            transformers.Wav2Vec2Config(**adapted, vocab_size=len(vocabularies[language]))
        )
        save_file(network._get_adapters(), tmp_path / f"adapter.{language}.safetensors")
    for part in (network, extractor):
        part.save_pretrained(tmp_path)
    assert transcribed(tmp_path) == greedy(network, extractor, tokenizer)
    network = type(network).from_pretrained(tmp_path, target_lang="rus", ignore_mismatched_sizes=True)
    tokenizer.set_target_lang("rus")
    expected = greedy(network, extractor, tokenizer)
    assert re.search("[а-з]", expected)
    for options in ({"language": "rus"}, {"model_options": {"language": "rus"}}):
        assert transcribed(tmp_path, **options) == expected
    with pytest.raises(graphkit.InputError, match="'eng', 'rus'"):
        transcribed(tmp_path, language="fra")
    with pytest.raises(ModelError, match=r"no file adapter\.fra"):
        graphkit.load_model(f"hf:{tmp_path}", {"language": "fra"})


def test_a_model_that_cannot_be_trusted_or_had_gets_one_line(tmp_path):
    config = transformers.Wav2Vec2Config(**CONVOLVED, vocab_size=8)
    transformers.Wav2Vec2FeatureExtractor().save_pretrained(tmp_path)
    transformers.Wav2Vec2Model(config).save_pretrained(tmp_path)
    settings = json.loads((tmp_path / "config.json").read_text())

    def refused(message, **changes):
        (tmp_path / "config.json").write_text(json.dumps(settings | changes))
        with pytest.raises(ModelError, match=message) as caught:
            graphkit.load_model(f"hf:{tmp_path}")
        assert "\n" not in str(caught.value)

    refused("it is a Wav2Vec2Model, and no CTC model")
    refused("no weights for 'lm_head.bias'", architectures=None)
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    own = {"AutoConfig": "own.Config", "AutoModelForCTC": "own.Model"}
    refused("own code", architectures=None, model_type="own", auto_map=own)
    assert not (tmp_path / "ran").exists()
    (tmp_path / "model.safetensors").unlink()
    torch.save(transformers.Wav2Vec2ForCTC(config).state_dict(), tmp_path / "pytorch_model.bin")
    refused("weights as safetensors", architectures=None)
    with pytest.raises(ModelError, match="device 'warp'"):
        graphkit.load_model(WAV2VEC2, {"device": "warp"})
    done = run("transcribe", WAV, "--model", f"hf:{tmp_path}/missing", status=1)
    assert done.stderr.count("\n") == 1 and "it is no folder here" in done.stderr


def test_wav2vec2_gives_the_text_of_the_pipeline_and_with_prose_what_was_said(tmp_path):
    pipeline = transformers.pipeline("automatic-speech-recognition", WAV2VEC2[3:], device="cpu")
    expected = pipeline(soundfile.read(WAV, dtype="float32")[0])["text"]
    assert invoke("transcribe", WAV, "--model", WAV2VEC2).stdout == f"{WAV.stem} {expected}\n"
    prose = [
        "He was not an ill-disposed young man, unless to be",
        "rather cold-hearted is to be ill-disposed.",
    ]
    (result,) = graphkit.transcribe(WAV, model=WAV2VEC2, text=prose)
    assert (result.best.text, result.frame_shift) == (SAID.upper(), 0.02)


def test_wav2vec2_takes_chunks_of_20_ms_and_hears_nothing_in_silence():
    graph = graphkit.build_tlg(tokens=WAV2VEC2, text=[SAID], open_vocabulary=True)
    stream = graphkit.Decoder(graph, model=graphkit.load_model(WAV2VEC2)).stream()
    samples = np.concatenate([np.zeros(48000), soundfile.read(WAV)[0], np.tile(NOISE, 5) / 100])
    for start in range(0, len(samples), 320):
        stream.feed(samples[start : start + 320])
    assert stream.ended() and stream.finish().text == SAID
    stream.feed(samples[:100])
    assert stream.finish().text == ""
