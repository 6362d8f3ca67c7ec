"""The recipe's rules undo what num2words says."""

import random
import re
import runpy

import pytest
from num2words import num2words

from graphkit import Word
from graphkit.decode.writing.rewriting import read_rewrites
from support import ROOT


@pytest.fixture(scope="module")
def written():
    (rule,) = read_rewrites(runpy.run_path(ROOT / "recipes" / "numbers" / "rules.py")["RULES"]["WRITTEN"])
    return lambda text: " ".join(one.word for one in rule([Word(word, 0, 0) for word in text.split()], "u"))


def example(chance):
    """What is said, and what is written."""
    whole, small = chance.randrange(10, 10 ** chance.randint(2, 12)), chance.randrange(100)
    year, hour, minute = chance.randint(1300, 2099), chance.randint(1, 12), chance.randint(1, 59)
    decimal = f"{chance.randrange(1000)}.{chance.randint(1, 999):03}".rstrip("0")
    return chance.choice(
        [
            lambda: (num2words(whole), str(whole)),
            lambda: (num2words(-whole), str(-whole)),
            lambda: (num2words(whole, to="ordinal"), num2words(whole, to="ordinal_num")),
            lambda: (num2words(float(decimal)), decimal),
            lambda: (num2words(year, to="year"), str(year)),
            lambda: (num2words(100 * whole + small, to="currency", currency="USD"), f"${whole}.{small:02}"),
            lambda: (f"{num2words(small)} percent", f"{small}%"),
            lambda: (
                f"{num2words(hour)} {'oh ' * (minute < 10)}{num2words(minute)} p m",
                f"{hour}:{minute:02} pm",
            ),
        ]
    )()


def test_ten_thousand_values_come_back(written):
    chance = random.Random(0)
    for _ in range(100):
        spoken, expected = zip(*(example(chance) for _ in range(100)), strict=True)
        assert written(re.sub("[-,]", " ", " then ".join(spoken))).split(" then ") == list(expected)


@pytest.mark.parametrize(
    ("spoken", "expected"),
    [
        ("one of them took a second look at first", "one of them took a second look at first"),
        ("Twenty-five dollars, and A HUNDRED more (ten percent).", "$25, and 100 more (10%)."),
        ("bread and ten eggs for someone at six o'clock", "bread and 10 eggs for someone at 6:00"),
        ("naïve fifty cents on the twenty first", "naïve $0.50 on the 21st"),
    ],
)
def test_numbers_in_a_text(written, spoken, expected):
    assert written(spoken) == expected
