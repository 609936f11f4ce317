"""The part of R's binary serialization format (version 2, in this machine's byte order) that plain data needs.

R reads and writes it in compiled code, and it keeps every bit of a double. The format is described in "R Internals",
section 1.8.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

LOGICAL, INTEGER, DOUBLE, COMPLEX, TEXT, LIST, RAW = 10, 13, 14, 15, 16, 19, 24
NA_INTEGER = -(2**31)  # a missing logical too
_SYMBOL, _PAIR, _STRING, _NULL, _REFERENCE = 1, 2, 9, 254, 255
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _IS_UTF8 = 1 << 8, 1 << 9, 1 << 10, 8 << 12
_DTYPES = {LOGICAL: "i4", INTEGER: "i4", DOUBLE: "f8", COMPLEX: "c16", RAW: "u1"}
_INT, _TWO_INTS = struct.Struct("=i"), struct.Struct("=ii")
# The format's version, the version of R that wrote it, and the oldest that can read it.
_HEADER = b"B\n" + struct.pack("=iii", 2, 0x040000, 0x020300)


class Vector(NamedTuple):
    """Any R value but NULL, which is None.

    `data` is an array; for TEXT a list of strings, with None for NA; and for LIST a list of values, or a
    matrix of integers with a row for each.
    """

    kind: int
    data: Any
    attributes: Mapping[str, Any] = {}

    def attribute(self, name: str) -> Any:
        """Its data, or None."""
        found = self.attributes.get(name)
        return None if found is None else found.data

    def fields(self) -> dict[str, Any]:
        """The items of a named list."""
        return dict(zip(self.attribute("names") or (), self.data, strict=True))


def texts(items: Sequence[str | None]) -> Vector:
    return Vector(TEXT, items)


def named_list(items: Mapping[str, Any]) -> Vector:
    return Vector(LIST, list(items.values()), {"names": texts(list(items))})


def dump(value: Vector | None) -> list[bytes | memoryview]:
    """In pieces, since joining large ones would copy them."""
    pieces: list[bytes | memoryview] = [_HEADER]
    _write(value, pieces)
    return pieces


def _write(value: Vector | None, pieces: list[bytes | memoryview]) -> None:
    if value is None:
        pieces.append(_INT.pack(_NULL))
        return
    kind, data, attributes = value
    flags = kind
    if attributes:
        flags |= _HAS_ATTRIBUTES | (_IS_OBJECT if "class" in attributes else 0)
    pieces.append(_TWO_INTS.pack(flags, len(data)))
    if kind == LIST and isinstance(data, np.ndarray):
        rows = np.empty((len(data), 2 + data.shape[1]), np.int32)
        rows[:, :2], rows[:, 2:] = (INTEGER, data.shape[1]), data
        pieces.append(rows.data)
    elif kind == LIST:
        for each in data:
            _write(each, pieces)
    elif kind == TEXT:
        pieces += map(_string, data)
    else:
        pieces.append(np.asarray(data, _DTYPES[kind]).tobytes())
    if attributes:
        for name, each in attributes.items():
            pieces += _TWO_INTS.pack(_PAIR | _HAS_TAG, _SYMBOL), _string(name)
            _write(each, pieces)
        pieces.append(_INT.pack(_NULL))


def _string(text: str | None) -> bytes:
    if text is None:
        return _TWO_INTS.pack(_STRING, -1)
    encoded = text.encode(errors="surrogateescape")
    if b"\0" in encoded:
        raise TypeError("R's text cannot hold the character NUL")
    return _TWO_INTS.pack(_STRING | _IS_UTF8, len(encoded)) + encoded


def loads(content: bytes | bytearray) -> Any:
    return _Reader(content).value()


class _Reader:
    def __init__(self, content: bytes | bytearray) -> None:
        self._content, self._position = content, len(_HEADER)
        self._symbols: list[Any] = []  # a symbol that comes again is written as its place in this list

    def _integer(self) -> int:
        self._position += 4
        return int(_INT.unpack_from(self._content, self._position - 4)[0])

    def value(self) -> Any:
        flags = self._integer()
        kind = flags & 0xFF
        if kind == _NULL:
            return None
        length = self._integer()
        data: Any
        if kind == LIST:
            data = [self.value() for _ in range(length)]
        elif kind == TEXT:
            data = [self._text() for _ in range(length)]
        else:
            data = np.frombuffer(self._content, _DTYPES[kind], length, self._position)
            self._position += data.nbytes
        return Vector(kind, data, self._attributes() if flags & _HAS_ATTRIBUTES else {})

    def _text(self) -> str | None:
        _, length = _TWO_INTS.unpack_from(self._content, self._position)
        start = self._position + 8
        self._position = start + max(length, 0)
        return None if length < 0 else self._content[start : self._position].decode(errors="surrogateescape")

    def _attributes(self) -> dict[str, Any]:
        attributes = {}
        while self._integer() & 0xFF == _PAIR:
            flags = self._integer()
            if flags & 0xFF == _REFERENCE:
                name = self._symbols[(flags >> 8) - 1]
            else:
                name = self._text()
                self._symbols.append(name)
            attributes[name] = self.value()
        return attributes
