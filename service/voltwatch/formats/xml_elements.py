"""Streams XML, building only the elements that are asked for. No DTD, and so no entity, is accepted."""

from collections.abc import Callable, Collection
from typing import NoReturn

from voltwatch.formats.collector import too_many_values
from voltwatch.formats.text import Text
from voltwatch.model.errors import InputError, LimitError
from voltwatch.model.limits import MAX_NESTING, MIB, Limits

_MOST_NAMES = 10_000
_LONGEST_TAG = 4 * MIB


class Element:
    """Names are local and in lower case: several namespaces are in use for the same messages."""

    __slots__ = ("children", "name", "ref", "text")

    def __init__(self, name: str, ref: str) -> None:
        self.name = name
        self.ref = ref
        self.text = ""
        self.children: list[Element] = []

    def child(self, name: str) -> "Element | None":
        for child in self.children:
            if child.name == name:
                return child
        return None

    def text_at(self, *path: str) -> str:
        element: Element | None = self
        for name in path:
            element = element.child(name) if element else None
        return element.text if element else ""


def read_elements(
    text: Text, wanted: Collection[str], take: Callable[[Element], None], limits: Limits
) -> set[str]:
    """Hand each whole element with a `wanted` name to `take`. Returns all the names that occur."""
    from xml.parsers import expat

    builder = _Builder(wanted, take, limits)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.texts.append
    stream = text.open()
    try:
        block = stream.read(MIB).lstrip("\ufeff \t\r\n")
        fed = 0
        while block:
            parser.Parse(block, False)
            fed += len(block)
            if fed - parser.CurrentByteIndex > _LONGEST_TAG:
                raise LimitError(f"a tag of the XML is longer than {_LONGEST_TAG // MIB} MiB")
            block = stream.read(MIB)
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise InputError(f"the XML is not well formed: {error}") from error
    return set(builder.local_names.values())


def _refuse_doctype(*_: object) -> NoReturn:
    raise InputError("the XML has a DOCTYPE, which is not accepted because it can define entities")


class _Builder:
    def __init__(self, wanted: Collection[str], take: Callable[[Element], None], limits: Limits) -> None:
        self.texts: list[str] = []
        self.local_names: dict[str, str] = {}
        self._wanted, self._take, self._limits = wanted, take, limits
        self._open: list[Element] = []
        self._depth = self._count = self._held = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = self.local_names.get(tag) or self._learn(tag)
        self._depth += 1
        self._count += 1
        if self._depth > MAX_NESTING:
            raise LimitError(f"the XML is nested more than {MAX_NESTING} deep")
        if self._count > self._limits.values:
            raise too_many_values(self._limits, "XML elements")
        self.texts.clear()
        if self._open or name in self._wanted:
            element = Element(name, _ref(attributes) if attributes else "")
            if self._open:
                self._open[-1].children.append(element)
            self._open.append(element)
            self._held += 1
            # An element in memory is about four times the size of a cell or an item of JSON.
            if self._held > self._limits.values // 4:
                raise LimitError("one MeterReading is too large; send it in pieces")

    def end(self, _tag: str) -> None:
        self._depth -= 1
        if self._open:
            element = self._open.pop()
            if not element.children:
                element.text = "".join(self.texts).strip()
            if not self._open:
                self._held = 0
                self._take(element)
        self.texts.clear()

    def _learn(self, tag: str) -> str:
        if len(self.local_names) >= _MOST_NAMES:
            raise LimitError(f"the XML has more than {_MOST_NAMES:,} kinds of element")
        name = self.local_names[tag] = tag.rpartition(":")[2].lower()
        return name


def _ref(attributes: dict[str, str]) -> str:
    return next((value.strip() for key, value in attributes.items() if key.rpartition(":")[2] == "ref"), "")
