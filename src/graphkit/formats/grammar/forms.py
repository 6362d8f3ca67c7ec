"""Telling a grammar from a list of phrases by its content, so that none is ever read as one."""

import re

from graphkit.errors import InputError
from graphkit.formats.grammar.fsg import FSG

JSGF = re.compile(
    r"\A\s*#JSGF|^[ \t]*(grammar[ \t]+\S+[ \t]*;|(public[ \t]+)?<[^<>\s]+>[ \t]*=)", re.I | re.M
)
_UNREAD_FORMS = {
    "an SRGS or other XML grammar": r"\A\s*(<\?xml|<!DOCTYPE|<grammar\s|#ABNF)",
    "a BNF or GBNF grammar": r"^[ \t]*<?[\w-]+>?[ \t]*::=",
    "an HTK grammar": r"^[ \t]*\$\w+[ \t]*=[^;]*;",
    "an HTK word network": r"^(VERSION=\d|N=\d+\s+L=\d+)",
    "a Julius grammar": r"^\w+[ \t]*:[ \t]*NS_B\b|^%[ \t]*NS_B\b",
    "a Nuance GSL grammar": r"\A\s*;GSL",
    "the source of a Thrax or pynini grammar": r"^(export \w+ *=|import pynini|from pynini\b|import '.*' as)",
    "a template with alternatives": r"\([^()|\n]+\|[^()\n]+\)",
}


def refuse_unread_grammar(text: str, name: str) -> None:
    if re.search(r"(?m)^\\data\\[ \t]*$", text):
        raise InputError(f"{name}: this is an ARPA model, not a grammar or list. Give it with --arpa.")
    for form, pattern in _UNREAD_FORMS.items():
        if match := re.search(pattern, text, re.M):
            line = text.count("\n", 0, match.end()) + 1
            raise InputError(
                f"{name}, line {line}: it looks like {form}, which is not read. Write it in JSGF or as a "
                "list of phrases, or compile it to an FST."
            )


def refuse_any_grammar(text: str, name: str) -> None:
    if JSGF.search(text) or FSG.search(text):
        raise InputError(f"{name}: this is a grammar, and no list. Give it with --grammar or --slot.")
    refuse_unread_grammar(text, name)
