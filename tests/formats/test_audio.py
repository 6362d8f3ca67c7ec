"""Audio files are read to their end, or refused. FFmpeg's and sox's commands make and judge them."""

import gzip
import io
import shutil
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile

from corpus_support import read_matrices, write_wav
from graphkit import GraphkitError, InputError
from graphkit.formats.audio.pipe import PipedAudio
from graphkit.formats.audio.reader import read_audio

RANDOM = np.random.default_rng(0)
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


def samples_of(*arguments):
    return np.asarray(read_audio(*arguments))


@pytest.mark.skipif(not shutil.which("sox"), reason="sox is not installed")
@pytest.mark.parametrize(
    "coding", ["-b 8", "-b 24", "-b 32", "-e float", "-e float -b 64", "-e a-law", "-e u-law"]
)
def test_every_wav_coding_gives_the_samples_that_sox_reads(tmp_path, coding):
    write_wav(tmp_path / "in.wav", np.linspace(-0.99, 0.99, 4000), 8000)
    subprocess.run(["sox", "-D", "in.wav", *coding.split(), "out.wav"], cwd=tmp_path, check=True)
    raw = subprocess.check_output(["sox", "out.wav", "-t", "f32", "-"], cwd=tmp_path)
    samples = np.asarray(audio := read_audio(tmp_path / "out.wav"))
    assert (audio.rate, samples.dtype) == (8000, np.float32)
    np.testing.assert_allclose(samples, np.frombuffer(raw, np.float32), atol=1e-6)


def test_a_wav_gives_a_span_of_one_track_or_the_mean(tmp_path):
    write_wav(path := tmp_path / "a.wav", stereo := RANDOM.uniform(-1, 1, (8000, 2)), 8000)
    for source in (path, io.BytesIO(path.read_bytes())):
        np.testing.assert_allclose(samples_of(source, 0.25, 0.5, 1), stereo[2000:4000, 1], atol=1e-4)
    piped = path.read_bytes()[:40] + b"\xff" * 4 + path.read_bytes()[44:]
    np.testing.assert_allclose(samples_of(io.BytesIO(piped)), stereo.mean(axis=1), atol=1e-4)
    with pytest.raises(InputError, match="ends before 2 s"):
        samples_of(path, 2, 3)
    with pytest.raises(InputError, match="cut short"):
        read_audio(io.BytesIO(path.read_bytes()[:-100]))


@pytest.mark.parametrize("suffix", ["flac", "ogg", "mp3"])
def test_coded_audio_is_read_wherever_wav_is(tmp_path, suffix):
    tone = np.sin(np.arange(16000) * 0.2) / 2
    soundfile.write(path := tmp_path / f"a.{suffix}", tone, 16000)
    (tmp_path / "list.scp").write_text(f"a {path}\n")
    (packed := tmp_path / "packed").mkdir()
    (packed / f"a.{suffix}.gz").write_bytes(gzip.compress(path.read_bytes()))
    for source in (path, tmp_path, packed, tmp_path / "list.scp", io.BytesIO(path.read_bytes())):
        ((_, audio),) = read_matrices(source)
        np.testing.assert_allclose(audio[2000:14000], tone[2000:14000], atol=0.05)
    np.testing.assert_allclose(samples_of(path, 0.5, 0.75)[2000:], tone[10000:12000], atol=0.05)

    np.save(tmp_path / "a.npy", np.ones((2, 3)))  # The scores of that audio, beside it.
    assert [matrix.shape for _, matrix in read_matrices(tmp_path)] == [(2, 3)]


def test_audio_that_is_damaged_is_refused(tmp_path):
    soundfile.write(path := tmp_path / "a.flac", RANDOM.uniform(-1, 1, 20000), 16000)
    path.write_bytes(path.read_bytes()[:-9000])
    (tmp_path / "b.mp3").write_text("no audio")
    for name in ("a.flac", "b.mp3"):
        with pytest.raises(InputError, match=name):
            read_matrices(tmp_path / name)


def test_an_archive_may_hold_several_wavs(tmp_path):
    write_wav(wav := io.BytesIO(), [0.5, -0.5, 0.25])
    (tmp_path / "wav.ark").write_bytes(b"a " + wav.getvalue() + b"b " + wav.getvalue())
    found = {id: audio.round(2).tolist() for id, audio in read_matrices(tmp_path / "wav.ark")}
    assert found == {"a": [0.5, -0.5, 0.25], "b": [0.5, -0.5, 0.25]}


def beeps(count, rate=16000):
    """One a second. The noise before the first makes a variable-rate encoder start with large frames."""
    time = np.arange(count * rate) / rate
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, len(time)) * (time < 0.2)
    return np.sin(2 * np.pi * 440 * time) * (np.abs(time % 1 - 0.5) < 0.1) / 2 + noise


def count_beeps(audio):
    samples = np.asarray(audio.at_rate(8000))
    is_loud = np.abs(samples[: len(samples) // 200 * 200]).reshape(-1, 200).max(axis=1) > 0.3
    return int(np.sum(np.diff(is_loud.astype(int)) == 1))


def encoded(tmp_path, suffix, count, flags="", rate=16000, piped=False):
    write_wav(source := tmp_path / "source.wav", beeps(count, rate), rate)
    out = ["-f", suffix, "-"] if piped else [tmp_path / f"made.{suffix}"]
    data = subprocess.check_output(["ffmpeg", "-v", "error", "-y", "-i", source, *flags.split(), *out])
    return data if piped else out[0].read_bytes()


@needs_ffmpeg
@pytest.mark.parametrize(
    ("suffix", "flags", "piped"),
    [
        ("mp3", "-q:a 4", True),
        ("mp3", "-q:a 4 -ac 2", False),
        ("mp3", "-b:a 32k -write_xing 0 -write_id3v1 1 -metadata title=t", False),
        ("ogg", "", False),
        ("opus", "", True),
        ("flac", "", False),
        ("flac", "", True),
        ("wav", "", False),
    ],
)
def test_joined_files_are_read_to_their_end_whatever_their_rates(tmp_path, suffix, flags, piped, caplog):
    parts = [encoded(tmp_path, suffix, *one, piped) for one in ((6, flags, 44100), (3, flags, 16000))]
    (path := tmp_path / f"a.{suffix}").write_bytes(parts[0] + parts[1] + parts[1])
    assert count_beeps(read_audio(path)) == 12
    assert len(np.asarray(read_audio(path).at_rate(8000))) / 8000 == pytest.approx(12, abs=0.4)
    assert count_beeps(read_audio(path, 5.1, 10.1)) == 5
    assert not caplog.records


@needs_ffmpeg
@pytest.mark.parametrize(
    ("suffix", "flags"),
    [
        ("m4a", "-movflags faststart"),
        ("mp4", "-f lavfi -i color=s=16x16:d=9"),
        ("webm", ""),
        ("mkv", "-c:a pcm_s16le -ac 2"),
        ("aac", ""),
    ],
)
def test_other_containers_give_what_ffmpeg_reads(tmp_path, suffix, flags, monkeypatch):
    (folder := tmp_path / "talks").mkdir()
    (path := folder / f"a.{suffix}").write_bytes(data := encoded(tmp_path, suffix, 6, flags))
    raw = subprocess.check_output(["ffmpeg", "-v", "error", "-i", path, "-ac", "1", "-f", "s16le", "-"])
    ((id, samples),) = read_matrices(folder)
    expected = np.frombuffer(raw, "<i2") / 32768
    assert id == "a" and len(samples) == pytest.approx(len(expected), rel=0.01)
    assert np.std(samples) == pytest.approx(np.std(expected), rel=0.02)
    assert count_beeps(read_audio(io.BytesIO(data))) == 6
    if suffix != "aac":  # It states no length.
        with pytest.raises(InputError, match="cut short"):
            samples_of(io.BytesIO(data[: len(data) // 2]))
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(GraphkitError, match=rf"a\.{suffix}: its format needs the package av.*'audio' extra"):
        samples_of(path)


@needs_ffmpeg
def test_a_truncated_mp3_or_ogg_is_named(tmp_path, caplog):
    whole = encoded(tmp_path, "mp3", 6, "-b:a 32k")
    for data in (whole[: len(whole) // 2], whole[: len(whole) // 2] + whole):
        with pytest.raises(InputError, match=r"cut short, with 3\.\d s less"):
            read_audio(io.BytesIO(data))
    read_audio(io.BytesIO(whole))
    assert not caplog.text
    read_audio(io.BytesIO(whole[:-1000]))  # a quarter of a second, which its header may be wrong by
    assert "in the middle of an MP3 frame" in caplog.text
    caplog.clear()
    for suffix, message in (("mp3", "in the middle of an MP3 frame"), ("ogg", "lacks its last page")):
        data = encoded(tmp_path, suffix, 6, "-b:a 32k", piped=True)
        assert count_beeps(read_audio(io.BytesIO(data[:-50]))) >= 5
        assert message in caplog.text


def test_floats_at_16_bit_scale_are_refused_but_a_loud_recording_is_not(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", beeps(2) * 32768, 16000, "FLOAT")
    with pytest.raises(InputError, match=r"a\.wav: its samples are floats up to 16,384.*32768"):
        samples_of(path)
    soundfile.write(path, beeps(2) * 2.2, 16000, "FLOAT")
    assert count_beeps(read_audio(path)) == 2


def test_a_wav_whose_header_was_not_finished_is_read_to_its_end(tmp_path, caplog):
    write_wav(path := tmp_path / "a.wav", beeps(4))
    data = path.read_bytes()
    path.write_bytes(data + b"LIST" + (9001).to_bytes(4, "little") + b"x" * 9001 + b"\0")
    assert len(samples_of(path)) == 64000 and not caplog.records
    path.write_bytes(data[:40] + (32000).to_bytes(4, "little") + data[44:])
    assert len(samples_of(path)) == 64000 and "leaves out the last 96,000 bytes" in caplog.text


def test_a_long_file_is_never_in_memory_at_once(tmp_path):
    with soundfile.SoundFile(path := tmp_path / "a.wav", "w", 48000, 1) as file:
        for _ in range(10):
            file.write(np.zeros(48000 * 60, np.int16))
    tracemalloc.start()
    count = sum(map(len, read_audio(path).at_rate(16000)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 600 * 16000 and peak < 4 * count


class Trickle(io.BytesIO):
    def read1(self, size):
        return self.read(min(size, 1001))


@pytest.mark.parametrize("kind", ["raw", "wav", "unsized", "joined", "flac"])
def test_a_pipe_gives_its_samples_as_they_come(kind, monkeypatch):
    samples = np.append(-1025, RANDOM.integers(-9999, 9999, 7999)).astype("<i2")  # It starts as an MP3 does.
    soundfile.write(file := io.BytesIO(), samples, 8000, format="FLAC" if kind == "flac" else "WAV")
    data = file.getvalue()
    data = {"raw": data[44:], "unsized": data[:40] + b"\xff" * 4 + data[44:], "joined": data * 2}.get(
        kind, data
    )
    monkeypatch.setattr(sys, "stdin", type("Input", (), {"buffer": (pipe := Trickle(data))}))
    blocks = iter(PipedAudio(None, 8000))
    first = next(blocks)
    assert kind == "flac" or pipe.tell() < len(data) / 2
    assert np.array_equal(np.concatenate([first, *blocks]) * 32768, np.tile(samples, 1 + (kind == "joined")))
