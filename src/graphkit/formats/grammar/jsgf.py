"""JSGF grammars (W3C Note, 5 June 2000), compiled to an acceptor of words."""

import math
import re
from typing import NamedTuple

from graphkit.errors import InputError
from graphkit.formats.grammar.word_graph import WordGraph

MAX_NESTING = 100  # of brackets; with the rules that they call, four times this
MAX_EXPANSION = 2_000_000  # words, rules and groups, once every call of a rule is written out

_TOKEN = re.compile(
    r"""(?P<skip> \s+ | //[^\n]* | /\*.*?\*/ | \{(?:[^\\}]|\\.)*+\} )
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
    kind: str  # word, rule, sequence, choice or repeat (once or more)
    line: int
    text: str = ""
    parts: tuple["_Node", ...] = ()
    costs: tuple[float, ...] = ()  # of a choice's parts


def _optional(node: _Node) -> _Node:
    return _Node("choice", node.line, "", (node, _Node("sequence", node.line)), (0.0, 0.0))


class _Parser:
    def __init__(self, text: str, name: str) -> None:
        self.name, self.grammar, self.at = name, "", 0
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
            raise self.error(token.line, "imports are not supported. Copy those rules into this file")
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
            while repeat := self.accept("*", "+"):
                node = _Node("repeat", token.line, "", (node,))
                node = _optional(node) if repeat.kind == "*" else node
            if node.kind != "sequence" or node.parts:  # Or a <NULL> would hide that recursion is at the end.
                parts.append(node)
            token = self.accept(*starts)
        return parts[0] if len(parts) == 1 else _Node("sequence", line, "", tuple(parts))

    def atom(self, token: _Token) -> _Node:
        if token.kind == "word":
            return _Node("word", token.line, token.text)
        if token.kind == "quoted":
            words = re.findall(r"\S+", re.sub(r'\\(["\\])', r"\1", token.text[1:-1]), re.ASCII)
            return _Node("sequence", token.line, "", tuple(_Node("word", token.line, word) for word in words))
        if token.text in ("<NULL>", "<VOID>"):
            return _Node("sequence" if token.text == "<NULL>" else "choice", token.line)
        grammar, _, rule = token.text[1:-1].rpartition(".")
        is_own = grammar in (self.grammar, self.grammar.rpartition(".")[2])
        self.calls.append(_Node("rule", token.line, f"<{rule}>" if is_own else token.text))
        return self.calls[-1]


class _Compiler:
    def __init__(self, parser: _Parser) -> None:
        self.parser, self.graph, self.size = parser, WordGraph(parser.name), 0
        self.entries: dict[tuple[str, int], int] = {}  # by rule and the state that it ends in
        self.open_rules: set[str] = set()

    def add(self, node: _Node, source: int, target: int, cost: float, depth: int) -> None:
        """Add the node's paths between two states, with no arc into `source` or out of `target`."""
        graph, depth, self.size = self.graph, depth + 1, self.size + 1
        if depth > 4 * MAX_NESTING:
            raise self.parser.error(
                node.line, f"rules and groups are nested over {4 * MAX_NESTING} deep. Flatten them"
            )
        if self.size > MAX_EXPANSION:
            raise self.parser.error(
                node.line, f"the rules expand to over {MAX_EXPANSION:,} items. Call large rules less"
            )
        if node.kind == "word":
            graph.add_arc(source, target, graph.label(node.text, node.line), cost)
        elif node.kind == "choice":
            for part, extra in zip(node.parts, node.costs, strict=True):
                if extra < math.inf:
                    self.add(part, source, target, cost + extra, depth)
        elif node.kind == "repeat":
            before, after = graph.add_state(), graph.add_state()
            self.add(node.parts[0], before, after, 0, depth)
            for arc in ((source, before, 0, cost), (after, before, 0, 0), (after, target, 0, 0)):
                graph.add_arc(*arc)
        elif node.kind == "rule":
            if (node.text, target) not in self.entries:
                if node.text in self.open_rules:
                    message = (
                        "calls itself before its end, which no FST can hold. Call it last, or use * or +"
                    )
                    raise self.parser.error(node.line, f"{node.text} {message}")
                self.entries[node.text, target] = entry = graph.add_state()
                self.open_rules.add(node.text)
                self.add(self.parser.rules[node.text], entry, target, 0, depth)
                self.open_rules.remove(node.text)
            graph.add_arc(source, self.entries[node.text, target], 0, cost)
        elif node.parts:
            for number, part in enumerate(node.parts, 1):
                after = target if number == len(node.parts) else graph.add_state()
                self.add(part, source, after, cost, depth)
                source, cost = after, 0
        else:
            graph.add_arc(source, target, 0, cost)


def read_jsgf(text: str, name: str) -> WordGraph:
    """The union of the public rules. Alternatives share a probability of 1, equally or by their weights."""
    parser = _Parser(text, name)
    while not parser.accept("end"):
        parser.statement()
    for call in parser.calls:
        if call.text not in parser.rules:
            raise parser.error(
                call.line, f"{call.text} is not defined. Define it, or quote it if it is a word"
            )
    if not parser.public:
        raise InputError(
            f"{name}: no rule is public, so nothing can be said. Put `public` before the main rule."
        )
    compiler = _Compiler(parser)
    for rule in parser.public:
        compiler.add(rule, WordGraph.START, WordGraph.FINAL, math.log(len(parser.public)), 0)
    return compiler.graph
