"""A set of scores: what the phone network of the hama wheel makes of SYNTHETIC speech.

eSpeak NG, from the espeakng-loader wheel, reads sentences aloud. The network was not made for such a voice,
so the set serves to compare decoders, and its error rates say nothing of human speech.
"""

import ctypes
import functools

import espeakng_loader
import hama
import numpy as np
import soxr

from inputs import english, sentences, write_lines, write_set

UTTERANCES, WORDS = 50, (13, 22)
VOICE, WORDS_PER_MINUTE = b"en-us", 150
RATE, FRAME_MS = 16000, 20  # of the network
IPA = (
    "ɑ æ ə ɔ aʊ aɪ b t͡ʃ d ð ɛ ɝ eɪ f g h ɪ i d͡ʒ k l m n ŋ oʊ ɔɪ p ɹ s ʃ t θ ʊ u v w j z ʒ"  # for english.CMU
)
GUESSED_WORDS = 2000
ESPEAK_SYNCHRONOUS, ESPEAK_RATE = 2, 1  # as in speak_lib.h


def speak(lines):
    """Each line's samples, at the network's rate."""
    espeak, chunks = espeakng_loader.load_library(), []

    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)
    def collect(samples, count, _events):
        chunks.append(ctypes.string_at(samples, 2 * count))
        return 0

    rate = espeak.espeak_Initialize(ESPEAK_SYNCHRONOUS, 0, espeakng_loader.get_data_path().encode(), 0)
    espeak.espeak_SetSynthCallback(collect)
    espeak.espeak_SetVoiceByName(VOICE)
    espeak.espeak_SetParameter(ESPEAK_RATE, WORDS_PER_MINUTE, 0)
    for line in lines:
        chunks.clear()
        espeak.espeak_Synth(line.encode(), ctypes.c_size_t(len(line) + 1), 0, 0, 0, 0, None, None)
        yield soxr.resample(np.frombuffer(b"".join(chunks), np.int16) / np.float32(32768), rate, RATE)


@functools.cache
def g2p():
    return hama.G2PModel()


def guessed_phones(word):
    """By hama's grapheme-to-phoneme model, whose guesses its phone network follows."""
    return [one.phoneme for one in g2p().predict(word).alignments if one.phoneme.strip()]


def lexicon():
    """The dictionary in the network's phones, and the guesses for the likeliest words."""
    words = english.ranked_words()
    entries = set(english.pronunciations(words, IPA.split()))
    for word, *spoken in list(entries):
        if "ə" in spoken[:3]:  # The dictionary marks no stress, and an early AH often has it.
            spoken[spoken.index("ə")] = "ʌ"
            entries.add((word, *spoken))
    entries.update((word, *guessed_phones(word)) for word in words[:GUESSED_WORDS])
    return sorted(entries)


def write(folder):
    network, lines = hama.ASRModel(), sentences.sample(UTTERANCES, *WORDS)
    tokens = [token.strip() or "<space>" for token in network.decoder_tokens]
    feeds = ({"waveform": audio[None], "waveform_lengths": np.array([len(audio)])} for audio in speak(lines))
    scores = (network.session.run(["log_probs"], feed)[0][0] for feed in feeds)
    info = {"blank": tokens.index("<blank>"), "separator": "<wb>", "frame_ms": FRAME_MS}
    write_set(folder, tokens, list(map(sentences.plain, lines)), scores, info)
    write_lines(folder / "lexicon.txt", map(" ".join, lexicon()))
