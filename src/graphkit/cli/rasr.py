"""The options of `graphkit hclg` that describe a RASR system."""

import functools
from typing import Any

import click

from graphkit.cli.corpus import Command
from graphkit.cli.options import group_of

_OPTIONS: dict[str, dict[str, Any]] = {
    "state_tying": {"metavar": "F", "help": "RASR: a CART, a look-up table, or the word monophone."},
    "states_per_phone": {"type": int, "metavar": "N", "help": "RASR: default 3."},
    "state_repetitions": {"type": int, "metavar": "N", "help": "RASR: instances of each state. Default 1."},
    "silence_states": {"type": int, "metavar": "N", "help": "RASR: default 1."},
    "tdp": {"metavar": "LOOP,FORWARD,SKIP,EXIT", "help": "RASR: time-distortion penalties. Default 3,0,3,0."},
    "silence_tdp": {"metavar": "LOOP,FORWARD,SKIP,EXIT", "help": "RASR: those of silence, if others."},
    "entry_tdp": {"metavar": "FORWARD,SKIP", "help": "RASR: those of entering a word, if others."},
    "within_word": {"is_flag": True, "help": "RASR: no context across words."},
    "lm_scale": {"type": float, "metavar": "X", "help": "RASR: scale of the LM's costs. Default 1."},
    "acoustic_scale": {"type": float, "metavar": "X", "help": "RASR: the graph's acoustic scale. Default 1."},
}


def rasr_options(command: Command) -> Command:
    """The command gets them as keywords of `build_rasr`, and only those that were given."""

    @functools.wraps(command)
    def given_only(**options: Any) -> Any:
        return command(
            **{key: value for key, value in options.items() if key not in _OPTIONS or value is not None}
        )

    options = (
        click.option("--" + name.replace("_", "-"), default=None, **rest) for name, rest in _OPTIONS.items()
    )
    return group_of(*options)(given_only)
