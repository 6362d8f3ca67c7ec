import json

import pytest

from graphkit import InputError
from graphkit.formats.transcripts import read_transcripts

EXPECTED = {"u1": ["a", "(big)", "cat"], "u.2": [], "u3": ["a", "dog"]}
MANIFEST = [
    {"audio_filepath": "/data/u1.wav", "duration": 1.5, "text": "a (big) cat", "id": 7},
    {"audio_filepath": "C:\\data\\u.2.flac", "offset": 0, "text": ""},
    {"audio_filepath": "u3.wav.gz", "text": "a\ndog"},
]


@pytest.mark.parametrize(
    "text",
    [
        "u1 a (big) cat\nu.2\nu3\ta dog\n",
        ";; note\na (big) cat (u1)\n (u.2)\n\na dog(u3) \n",
        "a (big) cat (u1 -3021)\n(u.2 -7)\na dog (u3 -99)\n",
        "\n".join(map(json.dumps, MANIFEST)),
        json.dumps(MANIFEST, indent=1),
    ],
    ids=["text", "trn", "Sphinx", "manifest", "manifest as a list"],
)
def test_each_form_gives_the_same_words(text):
    assert read_transcripts(text) == EXPECTED


@pytest.mark.parametrize(
    "text", ["u1 well (laughs)\n", "a yes (noise)\nb no (noise)\n", "u1 a (x)\nu2 b (y)\n"]
)
def test_a_remark_at_the_end_is_no_id(text):
    assert read_transcripts(text) == {id: words for id, *words in map(str.split, text.splitlines())}


def test_a_manifest_gives_its_predictions_as_hypotheses_and_tells_segments_apart():
    records = [
        {"audio_filepath": "talk.wav", "offset": t, "text": "said", "pred_text": "heard"} for t in (0.0, 2.5)
    ]
    text = "\n".join(map(json.dumps, records))
    assert read_transcripts(text) == {"talk-0": ["said"], "talk-2.5": ["said"]}
    assert read_transcripts(text, recognised=True) == {"talk-0": ["heard"], "talk-2.5": ["heard"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a cat (u1)\nthe dog\nno way (u3)\n", "line 2.*ends in its id"),
        ("a cat (u1)\na dog (u2)\na cow (u1)\n", "line 3: a second line for 'u1'"),
        ("i { um / @ } know (u1)\n", "line 1: alternatives"),
        ('{"audio_filepath": "a.wav"}\n', 'line 1.*"text"'),
        (
            '{"audio_filepath": "a/1.wav", "text": ""}\n{"audio_filepath": "b/1.wav", "text": ""}\n',
            "a second",
        ),
        ('{"id": "a", "text": "b"\n', "line 1: not valid JSON"),
    ],
)
def test_what_would_be_scored_wrongly_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_transcripts(text)
