"""A check of a MATLAB file's framing, before scipy reads it.

scipy's compiled reader trusts the tags: an unknown type crashes the interpreter,
and a wrong size or a compression bomb exhausts the memory.
"""

import struct
import zlib
from collections.abc import Iterator
from math import prod

from ._limits import check_inflated

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE, _CHAR, _NUMERIC, _FUNCTIONS = 5, 4, range(6, 16), (16, 17)
_IS_COMPLEX = 0x800


def check_elements(data: bytes) -> None:
    """Raise an exception unless the elements of a version 5 file fit together."""
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    n_inflated = 0
    for kind, body in _elements(data[_HEADER_BYTES:], order):
        if kind != _COMPRESSED:
            _check_matrix(body, order)
            continue
        inflater, parts = zlib.decompressobj(), []
        while part := inflater.decompress(body, 1 << 24):
            body = inflater.unconsumed_tail
            parts.append(part)
            n_inflated += len(part)
            check_inflated(n_inflated, len(data))
        for _, matrix in _elements(b"".join(parts), order):
            _check_matrix(matrix, order)


def _elements(block: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the data of each element in a block."""
    unpack, at = struct.Struct(f"{order}II").unpack_from, 0
    while at < len(block):
        kind, size = unpack(block, at)
        at += 8
        if kind >> 16:  # A small element has its data inside the tag.
            yield kind & 0xFFFF, block[at - 4 : at]
            continue
        if at + size > len(block):
            raise ValueError("a variable ends early")
        yield kind, block[at : at + size]
        at += size if kind == _COMPRESSED else size + -size % 8


def _check_matrix(body: bytes, order: str) -> None:
    if not body:
        return
    parts = list(_elements(body, order))
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    matrix_class = flags & 0xFF
    if matrix_class not in (_SPARSE, *_FUNCTIONS):
        shape = [n for (n,) in struct.iter_unpack(f"{order}I", parts[1][1])]
        if len(parts[0][1]) != 8 or len(shape) < 2 or prod(shape) > len(body):
            raise ValueError("a matrix does not have the size that it states")
    types = {kind for kind, _ in parts}
    if matrix_class in (_CHAR, _SPARSE, *_NUMERIC):
        n_parts = 4 + bool(flags & _IS_COMPLEX) + 2 * (matrix_class == _SPARSE)
        if len(parts) != n_parts or _MATRIX in types:
            raise ValueError("a matrix does not have the parts that it states")
    if unknown := types - {_MATRIX, *_PLAIN_TYPES}:
        raise ValueError(f"unknown element type {unknown.pop()}")
    # A cell array may hold a million blanks, all alike.
    for kind, part in set(parts):
        if kind == _MATRIX:
            _check_matrix(part, order)
