"""The XML of a JMVA file, as a small tree whose elements know their place."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl, Locator

from defusedxml import DefusedXmlException
from defusedxml.sax import parseString

from qdsl import limits
from qdsl.errors import ModelError, Span, located
from qdsl.files.text import decode, tidy

_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^<>]*>")
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml\s[^<>]*encoding\s*=\s*[\"']([-\w]{1,30})")


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    span: Span
    children: list[Element] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def get(self, attribute: str, default: str = "") -> str:
        return self.attributes.get(attribute, default).strip()

    def inside(self, tag: str) -> list[Element]:
        """The elements inside every child of this name."""
        return [inner for child in self.children if child.tag == tag for inner in child.children]

    def error(self, message: str, hint: str = "") -> ModelError:
        return located(message, self.span, hint)


def parse_document(data: bytes, name: str) -> Element:
    """The root element, without the stored solutions. DTDs and entities are refused."""
    text = _decoded(data, name)
    if not text.strip():
        raise located(f"'{name}' is empty", None)
    if sum(map(text.count, "<=&\n")) > limits.JMVA_MARKS:
        message = f"'{name}' has more than the limit of {limits.JMVA_MARKS:,} tags, attributes and lines"
        raise located(message, None, "save it without its solutions")
    if text.count(";") - text.count("&") > limits.JMVA_VALUES:
        raise located(f"'{name}' lists more than the limit of {limits.JMVA_VALUES:,} values", None)
    # What the declaration says of the encoding no longer holds. Blanks keep every place as it was.
    bare = _DECLARATION.sub(lambda found: re.sub(".", " ", found[0]), text)
    builder = _Builder(name, text.split("\n"))
    try:
        parseString(bare.encode(errors="replace"), builder, forbid_dtd=True)
    except DefusedXmlException:
        hint = "JMVA writes none: remove the DOCTYPE"
        raise located("a DTD or an entity is refused", builder.span(), hint) from None
    except SAXParseException as error:
        raise located(f"the file is not well-formed XML: {error.getMessage()}", builder.span()) from None
    return builder.open[0].children[0]


def _decoded(data: bytes, name: str) -> str:
    if declared := _DECLARED_ENCODING.match(data):
        encoding = declared[1].decode()
        # An editor that saves as UTF-8 leaves the old declaration in place.
        if len(data.decode(errors="ignore").encode()) < len(data) and not encoding.lower().startswith("utf"):
            with suppress(LookupError, ValueError):
                return tidy(data.decode(encoding))
    return decode(data, name, limits.JMVA_BYTES)


class _Builder(ContentHandler):
    def __init__(self, name: str, lines: list[str]) -> None:
        super().__init__()
        self._name = name
        self._lines = lines
        self._place = Locator()
        self._count = 0
        self._depth = 0
        self.open = [Element("", {}, self.span())]

    def setDocumentLocator(self, locator: Locator) -> None:
        self._place = locator

    def span(self, length: int = 1) -> Span:
        line = min(max(1, self._place.getLineNumber() or 1), len(self._lines))
        column = max(0, self._place.getColumnNumber() or 0) + 1
        return Span(self._name, line, column, length, self._lines[line - 1])

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        self._depth += 1
        tag = name.rpartition(":")[2]
        if self._depth > limits.NESTING:
            raise located(f"elements nest deeper than the limit of {limits.NESTING}", self.span())
        if self._depth == len(self.open) and tag != "solutions":
            self._count += 1
            if self._count > limits.JMVA_ELEMENTS:
                raise located(f"the model has more than {limits.JMVA_ELEMENTS:,} elements", self.span())
            element = Element(tag, dict(attrs.items()), self.span(len(name) + 1))
            self.open[-1].children.append(element)
            self.open.append(element)
        elif self._depth == 1:
            raise located("the file holds solutions, but no model", self.span())

    def endElement(self, name: str) -> None:
        del self.open[self._depth :]
        self._depth -= 1

    def characters(self, content: str) -> None:
        if self._depth < len(self.open) and (self.open[-1].pieces or not content.isspace()):
            self.open[-1].pieces.append(content)
