"""XML as RASR's files use it. No entity is expanded, and nothing outside the file is fetched."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from xml.parsers import expat

from graphkit.errors import InputError
from graphkit.formats.text import split_fields

MAX_DEPTH = 1000
_DECLARED = re.compile(rb"""<\?xml[^>]{0,80}encoding=["']([\w.-]{1,40})["']""")


def is_xml(head: bytes) -> bool:
    """Whether a file that starts so is XML, as against lines that start with a word like `<s>`."""
    text = head[:400].translate(None, b"\0\xef\xbb\xbf\xfe\xff").lstrip()
    return bool(re.match(rb"<(\?xml|!--|!DOCTYPE|(corpus\s+name|corpus>|lexicon>|decision-tree>))", text))


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    file: str
    line: int
    children: list["Element"]
    text: str = ""  # that directly inside it

    def all(self, tag: str) -> Iterator["Element"]:
        return (child for child in self.children if child.tag == tag)

    def first(self, tag: str) -> "Element | None":
        return next(self.all(tag), None)

    def fields(self) -> list[str]:
        return split_fields(self.text.replace("\n", " ").replace("\r", " "))

    def required(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise self.error(f"<{self.tag}> has no {attribute}", "Give it one.")
        return self.attributes[attribute]

    def number(self, attribute: str, default: float, *, signed: bool = False) -> float:
        """An attribute that must not be negative, unless it is `signed`."""
        try:
            value = float(self.attributes.get(attribute, default))
        except ValueError:
            value = math.nan
        if math.isnan(value) or (value < 0 and not signed):
            found = self.attributes[attribute][:40]
            raise self.error(
                f"{attribute}={found!r} is not a number{'' if signed else ' from 0 up'}", "Mend it."
            )
        return value

    def error(self, cause: str, fix: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}: {cause}. {fix}")


def parse_xml(data: bytes, name: str, root: str) -> Element:
    """The document's element, which must be `root`."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    opened: list[tuple[Element, list[str]]] = [(document := Element("", {}, name, 1, []), [])]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag, attributes, name, parser.CurrentLineNumber, [])
        if len(opened) > MAX_DEPTH:
            raise element.error(f"elements nest deeper than the limit of {MAX_DEPTH}", "Check the file.")
        opened[-1][0].children.append(element)
        opened.append((element, []))

    def end(tag: str) -> None:
        element, pieces = opened.pop()
        element.text = "".join(pieces)

    def refuse(declared: str, *_: object) -> None:
        raise InputError(
            f"{name}, line {parser.CurrentLineNumber}: {declared[:40]!r} is an entity or a default of the "
            "document's own, and those are never expanded. Write its text in place."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: opened[-1][1].append(text)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    parser.AttlistDeclHandler = lambda _, attribute, __, default, ___: refuse(attribute) if default else None
    try:
        declared = _DECLARED.match(data)  # expat alone knows no multi-byte encoding but Unicode's.
        parser.Parse(data.decode(declared[1].decode()) if declared else data, True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(
            f"{name}: not well-formed XML ({error}). Mend it, or the encoding that its first line declares."
        ) from None
    if (element := document.children[0]).tag != root:
        raise element.error(f"expected <{root}>, and found <{element.tag[:40]}>", "Check the path.")
    return element
