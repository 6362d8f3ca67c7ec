"""English numbers, from how they are said to how they are written: `python rules.py numbers.far`.

The archive has two rules:
    WRITTEN   rewrites each number in a text, and leaves the rest alone. It is for `--rewrite`.
    MONEY     is just an amount of dollars. It is for `--slot`.

Each part below reads words that end in a space, so that the parts can simply be put side by side.
"""

import string
import sys

import pynini
from pynini.lib import byte
from pynini.lib.pynutil import add_weight, delete, insert

ONES = "one two three four five six seven eight nine"
TEENS = "ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen"
TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
IRREGULAR = {"one": "first", "two": "second", "three": "third", "five": "fifth"}
IRREGULAR |= {"eight": "eighth", "nine": "ninth", "twelve": "twelfth"}
ANY, DIGIT = byte.BYTE.star, byte.DIGIT


def said(words):
    """Any one of these words, for which nothing is written."""
    return delete(pynini.union(*(f"{word} " for word in words.split())))


def numbered(words, first):
    return pynini.string_map((f"{word} ", str(value)) for value, word in enumerate(words.split(), first))


def ordinal_of(word):
    return IRREGULAR.get(word, word[:-1] + "ieth" if word.endswith("y") else word + "th")


# Whole numbers. Each group is padded with zeros, and those at the front are taken off afterwards.
one_digit = numbered(ONES, 1)
two_digits = numbered(TEENS, 10) | numbered(TENS, 2) + (one_digit | insert("0"))
below_100 = two_digits | insert("0") + one_digit
rest = said("and").ques + below_100 | insert("00")
hundreds = one_digit + said("hundred") + rest
group = hundreds | insert("0") + below_100
padded = pynini.accep("")
for scale in ("billion", "million", "thousand"):
    padded += group + said(scale) | insert("000")
without_zeros = delete("0").star + (DIGIT - "0") + DIGIT.star
positive = (padded + (hundreds | insert("0") + rest)) @ without_zeros
positive |= two_digits + said("hundred") + rest  # twenty five hundred
positive = (ANY - ("and " + ANY)) @ positive
positive |= (pynini.cross("a ", "one ") + pynini.union("hundred ", "thousand ", "million ") + ANY) @ positive
cardinal = (positive | numbered("zero", 0)).optimize()

# An ordinal is a cardinal with another last word.
last_words = f"{ONES} {TEENS} {TENS} hundred thousand million billion".split()
as_cardinal = (ANY + " ").ques + pynini.string_map(
    (f"{ordinal_of(word)} ", f"{word} ") for word in last_words
)
ordinal = pynini.union(
    *(((ANY + f"{suffix} ") @ as_cardinal @ cardinal) + insert(suffix) for suffix in ("st", "nd", "rd", "th"))
)

later_digit = one_digit | said("zero oh") + insert("0")
decimal = cardinal + pynini.cross("point ", ".") + later_digit.plus
number = pynini.cross("minus ", "-").ques + (cardinal | decimal)
percentage = number + pynini.cross(pynini.union("percent ", "per cent "), "%")

pair = two_digits | said("oh o") + insert("0") + one_digit  # as in a year, or in minutes
year = (two_digits @ pynini.union(*map(str, range(13, 21)))) + pair

cents = insert(".") + (below_100 | said("zero") + insert("00")) + said("cent cents")
dollars = cardinal + said("dollar dollars")
money = insert("$") + (dollars + (said("and").ques + cents).ques | insert("0") + cents)

hour = cardinal @ pynini.union(*map(str, range(1, 13)))
minutes = insert(":") + (pair @ (pynini.union(*"012345") + DIGIT))
half_of_day = pynini.string_map([("a m ", " am"), ("am ", " am"), ("p m ", " pm"), ("pm ", " pm")])
time = hour + (minutes.ques + half_of_day | pynini.cross("o'clock ", ":00") + half_of_day.ques)

# One small word alone is seldom meant as a number: "one of them", "at first", "a second".
small = pynini.union(*(f"{form} " for word in ONES.split() for form in (word, ordinal_of(word))), "zero ")
spoken = (ANY - small) @ pynini.union(number, ordinal, percentage, year, money, time)

# In a text, a number may have capitals, and marks around it. Its own words end in a space or a hyphen.
small_letters = pynini.string_map(zip(string.ascii_letters, 2 * string.ascii_lowercase, strict=True))
as_above = (small_letters | "'" | " " | pynini.cross("-", " ")).plus + insert(" ")
in_text = pynini.union(*"\"'(").star + (as_above @ spoken.optimize()) + pynini.union(*".,;:?!\"')").star

# The best path has the fewest pieces, so a number is as long as it can be.
piece = add_weight(in_text.optimize(), 1) | add_weight(byte.NOT_SPACE.plus, 1.1)
RULES = {
    "MONEY": ((ANY + insert(" ")) @ money).optimize(),
    "WRITTEN": (piece + (" " + piece).star).ques.optimize(),
}

if __name__ == "__main__":
    with pynini.Far(sys.argv[1], "w") as archive:
        for name, rule in sorted(RULES.items()):
            archive[name] = rule
