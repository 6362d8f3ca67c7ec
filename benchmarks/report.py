"""Printing figures, one a line."""

import itertools
import statistics


def say(subject, *figures):
    print(f"{subject:15}", ": ".join(map(str, figures)), flush=True)


def number(value):
    """With three significant digits, and no exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def spread(values):
    """The median, with the least and the greatest."""
    values = sorted(values)
    extremes = f" ({number(values[0])} to {number(values[-1])})" if values[1:] else ""
    return number(statistics.median(values)) + extremes


def ratio(above, below, unit):
    """Of figures from paired runs, as `7.1 (6.6 to 9) = 2.88 / 0.4 s`. A single run is paired with each."""
    pairs = zip(itertools.cycle(above), below) if len(above) == 1 else zip(above, below, strict=True)
    medians = " / ".join(number(statistics.median(values)) for values in (above, below))
    return f"{spread(a / b for a, b in pairs)} = {medians} {unit}"


def report_ratio(title, pairs, unit):
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    print(f"  {title}: {spread(a / b for a, b in pairs)}; {ours:.3g} {unit} against {theirs:.3g}", flush=True)
