"""From a path to bytes, and from bytes in any encoding to UTF-8."""

import bz2
import codecs
import gzip
import lzma
import re
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

from ._errors import ReadError, parsing
from ._limits import check_bytes, check_inflated

_UNPACKERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "gb18030", "cp932", "cp949"]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def load(path: Path) -> bytes:
    """Return a file's content, unpacked if it is compressed."""
    if not path.exists():
        raise ReadError("no such file.")
    if not path.is_file():
        raise ReadError("not a regular file; save the data to a file first.")
    size = path.stat().st_size
    check_bytes(size)
    with path.open("rb") as file:
        magic = file.read(5)
    for prefix, unpack in _UNPACKERS.items():
        if magic.startswith(prefix):
            content = BytesIO()
            with parsing("compressed file"), unpack(path) as file:
                while block := file.read(1 << 22):
                    content.write(block)
                    check_inflated(content.tell(), size)
            return content.getvalue()
    return path.read_bytes()


def to_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Return text as UTF-8 with plain line ends and without marks or padding.

    Text stays in bytes because pandas parses those fastest, and without a copy.
    """
    if encoding := encoding or _wide_encoding(data):
        data = _recode(data, encoding)
    data = data.rstrip(b"\x00\x1a")
    head = data[:4096]
    if len(_CONTROL.findall(head)) > 0.02 * len(head):
        raise ReadError("this is a binary file of no known format, not a table.")
    data = data.replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n")
        data = data.replace(b"\r", b"\n")
    if not data.isascii() and not _is_utf8(data):
        encoding = _code_page(data)
        notes.append(
            f"The text is not UTF-8 and was read as {encoding}; if names look wrong, "
            "pass --encoding."
        )
        data = data.decode(encoding, errors="replace").encode()
    # pandas would take a NUL for the end of a number and return its first digits.
    return data.replace(b"\x00", b"?")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, the digits of a UTF-16 table leave every other byte zero.
    even, odd = data[:2048:2], data[1:2048:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise ReadError(f"--encoding {encoding!r} is not a known encoding.") from None
    except UnicodeError:
        raise ReadError(
            f"the text is cut off or is not {encoding}; name its encoding with "
            "--encoding."
        ) from None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _code_page(data: bytes) -> str:
    """Guess a legacy encoding from the lines that are not ASCII."""
    lines = data[: 1 << 16].splitlines()
    sample = b"\n".join(line for line in lines if not line.isascii())
    # Lone accents and degree signs are too little for statistics, and nearly
    # always Western; other scripts write whole words in high bytes.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\x7e\x80-\xff]*", sample))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
