"""JSGF grammars (W3C Note, 5 June 2000), with their tags and imports."""

import itertools
import math
import os
import re
from pathlib import Path
from typing import Literal, NamedTuple

from graphkit.errors import InputError
from graphkit.formats.text import decode_text, read_bytes, using_encoding
from graphkit.lexicon.entries import NOT_WORDS
from graphkit.lexicon.rules import FINAL, START, RuleArc, Rules

MAX_NESTING = 100  # of brackets; with the rules that they call, four times this
MAX_EXPANSION = 2_000_000  # words, rules and groups, once every call of a rule is written out

_TOKEN = re.compile(
    r"""(?P<skip> \s+ | //[^\n]* | /\*.*?\*/ ) | (?P<tag> \{(?:[^\\}]|\\.)*+\} )
      | (?P<rule> <[^<>\s]+> ) | (?P<weight> /[^/*\n]+/ ) | (?P<quoted> "(?:[^\\"]|\\.)*+" )
      | (?P<mark> [;=|*+()\[\]] )
      | (?P<word> (?!/)(?:[^\s;=|*+<>()\[\]{}"/]|/(?![/*]))++ ) | (?P<stray> . )""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)


class _Token(NamedTuple):
    kind: str  # a group of _TOKEN, or the mark itself, or "end"
    text: str
    line: int


class _Node(NamedTuple):
    kind: str  # word, rule, sequence, choice, repeat (once or more), or tag (after its one part)
    line: int
    text: str = ""
    parts: tuple["_Node", ...] = ()
    costs: tuple[float, ...] = ()  # of a choice's parts


def _optional(node: _Node) -> _Node:
    return _Node("choice", node.line, "", (node, _Node("sequence", node.line)), (0.0, 0.0))


class _Parser:
    """Of one file. A rule is named as it is written, with its brackets."""

    def __init__(self, text: str, name: str) -> None:
        self.name, self.grammar, self.at = name, "", 0
        self.imports: list[_Token] = []
        self.imported: dict[str, tuple[_Parser, str]] = {}  # by the name under which this file calls it
        self.rules: dict[str, _Node] = {}
        self.public: list[_Node] = []
        self.calls: list[_Node] = []
        self.tokens, line = [], 1
        for match in _TOKEN.finditer(text):
            if match.lastgroup == "stray":
                raise self.error(
                    line, f"{match[0]!r} is not closed, or not opened. Mend it, or put it in quotes"
                )
            if match.lastgroup != "skip":
                kind = match[0] if match.lastgroup == "mark" else str(match.lastgroup)
                self.tokens.append(_Token(kind, match[0], line))
            line += match[0].count("\n")
        self.tokens.append(_Token("end", "the end of the file", line))
        while not self.accept("end"):
            self.statement()

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {message}.")

    def accept(self, *kinds: str) -> _Token | None:
        token = self.tokens[self.at]
        self.at += token.kind in kinds and token.kind != "end"
        return token if token.kind in kinds else None

    def expect(self, what: str, *kinds: str) -> _Token:
        if not (token := self.accept(*kinds)):
            found = self.tokens[self.at]
            raise self.error(found.line, f"expected {what}, and found {found.text[:40]!r}. Mend the rule")
        return token

    def statement(self) -> None:
        token = self.expect("a rule, such as <name> = words;", "word", "rule")
        if token.text.upper() == "#JSGF":
            while self.accept("word"):
                pass
        elif token.text == "grammar":
            self.grammar = self.expect("the grammar's name", "word").text
        elif token.text == "import":
            self.imports.append(self.expect("a rule, such as <grammar.name>", "rule"))
        else:
            self.at -= token.text != "public"
            rule = self.expect("a rule, such as <name> = words;", "rule").text
            if rule in self.rules or rule in ("<NULL>", "<VOID>"):
                raise self.error(token.line, f"{rule} is already defined. Join the two with |, or rename one")
            self.expect("'='", "=")
            self.rules[rule] = self.choice(0)
            if token.text == "public":
                self.public.append(_Node("rule", token.line, rule))
        self.expect("';'", ";")

    def choice(self, depth: int) -> _Node:
        line, weights = self.tokens[self.at].line, []
        parts: list[_Node] = []
        if depth > MAX_NESTING:
            raise self.error(line, f"brackets are nested over {MAX_NESTING} deep. Flatten the rule")
        while not parts or self.accept("|"):
            if token := self.accept("weight"):
                if not re.fullmatch(
                    r"(\d{1,30}(\.\d*)?|\.\d+)([eE][-+]?\d\d?)?[fF]?", token.text.strip("/ \t")
                ):
                    raise self.error(token.line, f"{token.text[:40]} is not a weight. Write one like /2.5/")
                weights.append(float(token.text.strip("/ \tfF")))
            parts.append(self.sequence(depth))
        if weights and (len(weights) != len(parts) or not any(weights)):
            raise self.error(line, "give a weight to every alternative or to none, and one above zero")
        weights = weights or [1.0] * len(parts)
        whole = math.log(sum(weights))
        costs = tuple(whole - math.log(weight) if weight else math.inf for weight in weights)
        return _Node("choice", line, "", tuple(parts), costs) if len(parts) > 1 else parts[0]

    def sequence(self, depth: int) -> _Node:
        starts, parts = ("word", "quoted", "rule", "(", "["), []
        token: _Token | None = self.expect("a word, a rule or a group", *starts)
        line = self.tokens[self.at - 1].line
        while token:
            if token.kind in ("(", "["):
                node, closing = self.choice(depth + 1), ")" if token.kind == "(" else "]"
                self.expect(repr(closing), closing)
                node = _optional(node) if closing == "]" else node
            else:
                node = self.atom(token)
            while after := self.accept("*", "+", "tag"):
                if after.kind == "tag":
                    node = _Node(
                        "tag", token.line, re.sub(r"\\([{}\\])", r"\1", after.text[1:-1]).strip(), (node,)
                    )
                else:
                    node = _Node("repeat", token.line, "", (node,))
                    node = _optional(node) if after.kind == "*" else node
            parts.append(node)
            token = self.accept(*starts)
        return parts[0] if len(parts) == 1 else _Node("sequence", line, "", tuple(parts))

    def atom(self, token: _Token) -> _Node:
        if token.kind == "word":
            return self.word(token.text, token.line)
        if token.kind == "quoted":
            words = re.findall(r"\S+", re.sub(r'\\(["\\])', r"\1", token.text[1:-1]), re.ASCII)
            return _Node("sequence", token.line, "", tuple(self.word(word, token.line) for word in words))
        if token.text in ("<NULL>", "<VOID>"):
            return _Node("sequence" if token.text == "<NULL>" else "choice", token.line)
        grammar, _, rule = token.text[1:-1].rpartition(".")
        is_own = grammar in (self.grammar, self.grammar.rpartition(".")[2])
        self.calls.append(_Node("rule", token.line, f"<{rule}>" if is_own else token.text))
        return self.calls[-1]

    def word(self, text: str, line: int) -> _Node:
        if text in NOT_WORDS:
            raise self.error(line, f"{text} is a special symbol, not a word. Remove it")
        return _Node("word", line, text)


class _Files:
    """A grammar and all that it imports, which lie in `folder`."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self.parsers: dict[Path, _Parser] = {}

    def resolve(self, parser: _Parser) -> None:
        """Find each rule that it calls and does not define."""
        offered: dict[str, set[tuple[_Parser, str]]] = {}
        for token in parser.imports:
            grammar, _, wanted = token.text[1:-1].rpartition(".")
            other = self._open(grammar, parser, token.line)
            rules = [rule.text for rule in other.public if wanted in ("*", rule.text[1:-1])]
            if not rules:
                raise parser.error(token.line, f"{other.name} has no public rule <{wanted}>. Make it public")
            for rule, prefix in itertools.product(
                rules, ("", f"{grammar}.", f"{grammar.rpartition('.')[2]}.")
            ):
                offered.setdefault(f"<{prefix}{rule[1:]}", set()).add((other, rule))
        for call in (call for call in parser.calls if call.text not in parser.rules):
            grammar, _, wanted = call.text[1:-1].rpartition(".")
            found = offered.get(call.text, set())
            if grammar and not found and self._path_of(grammar):  # A full name needs no import.
                other = self._open(grammar, parser, call.line)
                found = {(other, rule.text) for rule in other.public if rule.text == f"<{wanted}>"}
            if len(found) > 1:
                raise parser.error(call.line, f"several imports have {call.text}. Write <grammar.{wanted}>")
            if not found:
                raise parser.error(
                    call.line, f"{call.text} is not defined. Define it, or quote it if it is a word"
                )
            parser.imported[call.text] = min(found, key=id)

    def _path_of(self, grammar: str) -> Path | None:
        if self._folder is None or not re.fullmatch(r"[\w-]{1,100}(\.[\w-]{1,100}){0,20}", grammar):
            return None
        stems = grammar, grammar.replace(".", "/"), grammar.rpartition(".")[2]
        paths = (self._folder / f"{stem}.{suffix}" for stem in stems for suffix in ("gram", "jsgf"))
        return next(filter(os.path.isfile, paths), None)

    def _open(self, grammar: str, importer: _Parser, line: int) -> _Parser:
        if (path := self._path_of(grammar)) is None:
            raise importer.error(
                line, f"it imports {grammar!r}, and no file {grammar}.gram lies beside it. Put it there"
            )
        if path not in self.parsers:
            self.parsers[path] = _Parser(jsgf_text(read_bytes(path), str(path)), str(path))
            self.resolve(self.parsers[path])
        return self.parsers[path]


class _Compiler:
    def __init__(self, main: _Parser, tags: Literal["none", "after", "before"]) -> None:
        """`tags` says where each stands beside what it tags."""
        self.tags, self.size = tags, 0
        self.arcs: list[RuleArc] = []
        self.states = itertools.count(FINAL + 1)
        self.entries: dict[tuple[_Parser, str, int], int] = {}  # by file, rule and the state that it ends in
        self.open_rules: set[tuple[_Parser, str]] = set()
        for rule in main.public:
            self.add(main, rule, START, FINAL, math.log(len(main.public)), 0)

    def add(self, file: _Parser, node: _Node, source: int, target: int, cost: float, depth: int) -> None:
        """Add the node's paths between two states, with no arc into `source` or out of `target`."""
        depth, self.size = depth + 1, self.size + 1
        if depth > 4 * MAX_NESTING:
            raise file.error(
                node.line, f"rules and groups are nested over {4 * MAX_NESTING} deep. Flatten them"
            )
        if self.size > MAX_EXPANSION:
            raise file.error(
                node.line, f"the rules expand to over {MAX_EXPANSION:,} items. Call large rules less"
            )
        if node.kind == "word":
            self.arcs.append(RuleArc(source, target, node.text, cost))
        elif node.kind == "choice":
            for part, extra in zip(node.parts, node.costs, strict=True):
                if extra < math.inf:
                    self.add(file, part, source, target, cost + extra, depth)
        elif node.kind == "repeat":
            before, after = next(self.states), next(self.states)
            self.add(file, node.parts[0], before, after, 0, depth)
            self.arcs += [RuleArc(source, before, cost=cost), RuleArc(after, before), RuleArc(after, target)]
        elif node.kind == "tag" and self.tags != "none":
            between = next(self.states)
            own, tagged = ((source, between), (between, target))[:: 1 if self.tags == "after" else -1]
            self.add(file, node.parts[0], *own, cost, depth)
            self.arcs.append(RuleArc(*tagged, tag=node.text))
        elif node.kind == "rule":
            self.arcs.append(RuleArc(source, self._entry(file, node, target, depth), cost=cost))
        elif parts := [part for part in node.parts if not self._is_null(part)]:
            for number, part in enumerate(parts, 1):
                after = target if number == len(parts) else next(self.states)
                self.add(file, part, source, after, cost, depth)
                source, cost = after, 0
        else:
            self.arcs.append(RuleArc(source, target, cost=cost))

    def _is_null(self, node: _Node) -> bool:
        """A <NULL> would hide that recursion is at the end."""
        while node.kind == "tag" and self.tags == "none":
            node = node.parts[0]
        return node.kind == "sequence" and not node.parts

    def _entry(self, caller: _Parser, call: _Node, target: int, depth: int) -> int:
        file, name = rule = caller.imported.get(call.text, (caller, call.text))
        if (*rule, target) not in self.entries:
            if rule in self.open_rules:
                message = "calls itself before its end, which no FST can hold. Call it last, or use * or +"
                raise caller.error(call.line, f"{call.text} {message}")
            self.entries[*rule, target] = entry = next(self.states)
            self.open_rules.add(rule)
            self.add(file, file.rules[name], entry, target, 0, depth)
            self.open_rules.remove(rule)
        return self.entries[*rule, target]


def jsgf_text(data: bytes, name: str) -> str:
    """If it is not UTF-8, it may be in the encoding that a JSGF header names."""
    try:
        return decode_text(data, name)
    except InputError:
        if not (header := re.match(rb"#JSGF[ \t]+\S+[ \t]+([\w-]+)", data)):
            raise
        with using_encoding(header[1].decode()):
            return decode_text(data, name)


def imported_files(text: str, name: str, folder: Path) -> list[Path]:
    files = _Files(folder)
    files.resolve(_Parser(text, name))
    return list(files.parsers)


def read_jsgf(text: str, name: str, folder: Path | None) -> tuple[Rules, Rules]:
    """The union of the public rules, without its tags and with them. Imports are read from `folder`.

    Alternatives share a probability of 1, equally or by their weights.
    """
    parser, files = _Parser(text, name), _Files(folder)
    files.resolve(parser)
    if not parser.public:
        raise InputError(
            f"{name}: no rule is public, so nothing can be said. Put `public` before the main rule."
        )
    plain = Rules(_Compiler(parser, "none").arcs)
    if not any(token.kind == "tag" for file in (parser, *files.parsers.values()) for token in file.tokens):
        return plain, plain
    try:
        return plain, Rules(_Compiler(parser, "after").arcs)
    except InputError:  # A tag after a rule's call of itself would put that call before the end.
        return plain, Rules(_Compiler(parser, "before").arcs)
