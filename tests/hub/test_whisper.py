"""whisper-tiny and DistilGPT2 under `GraphScorer`, against transformers' own `generate`."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
import transformers

import graphkit
from graphkit import GraphScorer, InputError, ModelError

pytestmark = pytest.mark.usefixtures("graph_cache")
NAME = "openai/whisper-tiny"
DATA = Path("/usr/share/pocketsphinx/test/data")  # Debian's pocketsphinx-testdata
CARDS = [soundfile.read(DATA / "cards" / f"00{number}.wav", dtype="float32")[0] for number in (1, 2)]
BOOK = [soundfile.read(path, dtype="float32")[0] for path in sorted((DATA / "librivox").glob("*.wav"))]


@pytest.fixture(scope="module")
def whisper():
    network = transformers.AutoModelForSpeechSeq2Seq.from_pretrained(NAME)
    processor = transformers.AutoProcessor.from_pretrained(NAME)

    def generate(audio, scorer=None, prompt=None, **settings):
        settings["logits_processor"] = [scorer.logits_processor(processor)] if scorer else None
        settings["prompt_ids"] = processor.get_prompt_ids(prompt, return_tensors="pt") if prompt else None
        tokens = network.generate(
            **processor(audio, sampling_rate=16000, return_tensors="pt"), language="en", **settings
        )
        return [text.strip() for text in processor.batch_decode(tokens, skip_special_tokens=True)]

    return generate


@pytest.fixture(scope="module")
def model():
    return graphkit.load_model(f"hf:{NAME}", {"language": "en"})


def test_with_no_list_the_text_is_that_of_transformers(whisper):
    (result,) = graphkit.transcribe(BOOK[1], model=f"hf:{NAME}", language="en")
    assert [result.best.text] == whisper(BOOK[1], num_beams=4)


@pytest.mark.parametrize("settings", [{}, {"num_beams": 3, "prompt": "Cards."}, {"return_timestamps": True}])
def test_a_batch_keeps_to_a_grammar_past_prompts_and_timestamps(whisper, settings):
    scorer = GraphScorer(tokens=f"hf:{NAME}", grammar=DATA / "cards" / "cards.gram")
    assert [text.lower() for text in whisper(CARDS, scorer, **settings)] == [
        "ten of clubs",
        "four queen of clubs",
    ]


def test_a_list_brings_its_spelling_and_speech_outside_a_grammar_gets_one_of_its_sentences(model):
    options = {"model": model, "tokens": f"hf:{NAME}"}
    plain, listed = (
        next(graphkit.transcribe(BOOK[0], **options, boost=boost)).best.text
        for boost in (None, ["Jon Dashwood"])
    )
    assert "Jon Dashwood" in listed and "Jon Dashwood" not in plain
    sentences = ["open the door", "call 911"]
    assert next(graphkit.transcribe(BOOK[1], **options, grammar=sentences)).best.text in sentences


def test_long_audio_has_each_word_once_and_in_its_place(model):
    silence = np.zeros(8 * 16000, np.float32)
    samples = np.concatenate([*BOOK, silence, *BOOK[:2]])
    (result,) = graphkit.transcribe(samples, model=model, tokens=f"hf:{NAME}")
    starts = [word.start * result.frame_shift for word in result.best.words if word.word == "young"]
    assert np.diff(starts) == pytest.approx([(sum(map(len, BOOK)) + len(silence)) / 16000], abs=0.3)
    (refused,) = graphkit.transcribe(samples, model=model, tokens=f"hf:{NAME}", grammar=["yes"])
    assert "at most 30 s" in refused.error


def test_what_whisper_cannot_do_is_said(model):
    with pytest.raises(ModelError, match="no language 'english'"):
        graphkit.load_model(f"hf:{NAME}", {"language": "english"})
    graph = graphkit.build_tlg(tokens=f"hf:{NAME}", grammar=["yes"])
    with pytest.raises(InputError, match="--nbest is not for Whisper"):
        graphkit.Decoder(graph, model=model).nbest(CARDS[0], 2)


def test_one_processor_serves_a_text_model_for_one_prompt_after_another():
    name = "distilbert/distilgpt2"
    network = transformers.AutoModelForCausalLM.from_pretrained(name)
    tokenizer = transformers.AutoTokenizer.from_pretrained(name)
    processor = GraphScorer(tokens=f"hf:{name}", grammar=["paris", "rome"]).logits_processor(tokenizer)
    for prompt, city in (("The Eiffel Tower is in the city of", "paris"), ("The Pope lives in", "rome")):
        tokens = tokenizer(prompt, return_tensors="pt").input_ids
        with torch.inference_mode():
            output = network.generate(tokens, logits_processor=[processor], max_new_tokens=12)
        assert (
            tokenizer.decode(output[0, tokens.shape[1] :], skip_special_tokens=True).strip().lower() == city
        )
