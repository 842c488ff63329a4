"""Names from files, drawn as the plain text that they are."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

from .._core.wording import printable

if TYPE_CHECKING:
    from matplotlib.text import Text

_LONGEST_NAME = 40


def shortened(name: str) -> str:
    """Cut the middle out of a long name; channels differ at either end."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"


def literal(text: Text) -> None:
    """Make `text` show its characters, whatever they are, without a warning.

    Nothing is read as mathtext or TeX. A character that the text's font lacks is
    taken from another installed font, or else spelled as its escape.
    """
    from matplotlib.font_manager import findfont

    own_font = findfont(text.get_fontproperties())
    families, shown = list(text.get_fontfamily()), ""
    for character in printable(text.get_text()):
        if character.isascii() or _has(own_font, character):
            shown += character
        elif family := _family_with(character):
            shown += character
            families += [family] * (family not in families)
        else:
            shown += ascii(character)[1:-1]
    text.set(text=shown, fontfamily=families, parse_math=False, usetex=False)


@lru_cache(maxsize=1024)
def _family_with(character: str) -> str | None:
    from matplotlib.font_manager import fontManager

    for font in sorted(fontManager.ttflist, key=lambda font: font.name):
        regular = font.style == "normal" and font.weight in (400, "normal")
        # Last Resort has a box for every character, which tells no two names apart.
        useful = regular and not font.name.startswith("Last Resort")
        if useful and _has(font.fname, character):
            return font.name
    return None


def _has(font_file: str, character: str) -> bool:
    from matplotlib.font_manager import get_font

    # Matplotlib's list of fonts outlives the fonts that are uninstalled.
    with suppress(OSError, RuntimeError):
        return get_font(font_file).get_char_index(ord(character)) != 0
    return False
