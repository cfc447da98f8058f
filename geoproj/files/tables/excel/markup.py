"""XML that is read and written again a row at a time, with the prefixes that it has.

Names are compared without their namespace, so the strict and the transitional form of the standard read alike.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import IO
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

_CHUNK_BYTES, _MOST_HELD = 1 << 16, 1 << 26
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_ENTITIES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"} | {c: f"&#{ord(c)};" for c in "\t\n\r"}
)
_has_entity = re.compile(f"[{''.join(map(chr, _ENTITIES))}]").search


@lru_cache(256)
def local(name: str) -> str:
    return name.rpartition(":")[2]


def children(parent: Element, *path: str) -> list[Element]:
    found = [parent]
    for name in path:
        found = [child for one in found for child in one if local(child.tag) == name]
    return found


def new(relative: Element, name: str, /, **attributes: object) -> Element:
    """In the namespace of `relative`."""
    return Element(relative.tag.removesuffix(local(relative.tag)) + name, {k: str(v) for k, v in attributes.items()})


def _escaped(text: str) -> str:
    return text if text.isalnum() or not _has_entity(text) else text.translate(_ENTITIES)


def _opening(element: Element) -> str:
    text = "<" + element.tag
    for name, value in element.items():
        text += f' {name}="{_escaped(value)}"'
    return text


def written(element: Element, inner: str | None = None) -> str:
    """Without what lies between elements, which in a workbook is only space. `inner` is XML to replace its content."""
    if inner is None:
        inner = "".join(map(written, element)) if len(element) else _escaped(element.text or "")
    return f"{_opening(element)}>{inner}</{element.tag}>" if inner else f"{_opening(element)}/>"


class Document:
    """Iterating takes the children out of the element named `streamed`, which is the root or lies right below it.

    `root` has all that comes before that element at once, and the rest when the iteration ends. Without such an element
    it is whole at once.
    """

    def __init__(self, stream: IO[bytes], streamed: str = "") -> None:
        self._stream, self._held, builder = stream, 0, TreeBuilder()
        top, self._parser = builder.start("", {}), expat.ParserCreate()
        parser = self._parser
        parser.buffer_text, parser.StartDoctypeDeclHandler = True, _refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
        parser.CharacterDataHandler, self._is_done = builder.data, False
        found: list[Element] = []
        while not (found or self._is_done):
            self._feed()
            found = children(top, streamed) or [one for root in top for one in children(root, streamed)]
        self.root, self.streamed = top[0], found[0] if found else Element("")

    def _feed(self) -> None:
        chunk = self._stream.read(_CHUNK_BYTES)
        self._held, self._is_done = self._held + len(chunk), not chunk
        if self._held > _MOST_HELD:
            raise ValueError(f"a row, or what lies round the rows, has over {_MOST_HELD >> 20} MB")
        self._parser.Parse(chunk, self._is_done)

    def __iter__(self) -> Iterator[Element]:
        while True:
            if whole := self.streamed[: None if self._is_done else -1]:
                del self.streamed[: len(whole)]
                self._held = 0
                yield from whole
            if self._is_done:
                return
            self._feed()

    def before(self) -> str:
        earlier = self.root[: list(self.root).index(self.streamed)]
        return f"{_DECLARATION}{_opening(self.root)}>{''.join(map(written, earlier))}{_opening(self.streamed)}>"

    def after(self) -> str:
        later = self.root[list(self.root).index(self.streamed) + 1 :]
        return f"</{self.streamed.tag}>{''.join(map(written, later))}</{self.root.tag}>"

    def whole(self) -> str:
        return _DECLARATION + written(self.root)


def _refuse_doctype(*_: object) -> None:
    raise ValueError("it declares a document type, which the standard forbids")
