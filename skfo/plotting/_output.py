"""Figures and files, made without pyplot and written whole or not at all."""

from __future__ import annotations

import io
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INK, _RULE = "#2b3440", "#8793a1"
_STYLE = {
    "font.size": 9,
    "axes.edgecolor": _RULE,
    "axes.labelcolor": _INK,
    "text.color": _INK,
    "xtick.color": _RULE,
    "xtick.labelcolor": _INK,
    "ytick.color": _RULE,
    "ytick.labelcolor": _INK,
    # Agg cannot take a million noisy samples as one path.
    "agg.path.chunksize": 20_000,
}


@contextmanager
def own_figure(width: float, height: float) -> Iterator[Figure]:
    """Yield a figure, sized in inches, that is apart from the user's style."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE]):
        yield Figure((width, height), layout="constrained")


def as_png(figure: Figure, dpi: float) -> bytes:
    """Render a figure as a PNG with a palette, which is a third of the size."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    figure.set_dpi(dpi)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    png = io.BytesIO()
    image.quantize(method=Image.Quantize.MAXCOVERAGE).save(png, "png")
    return png.getvalue()


def write_atomically(path: str | PathLike[str], content: bytes) -> None:
    """Replace the file at `path`, so that a failure leaves what was there before."""
    target = Path(path).resolve()
    # Renaming over a device, such as /dev/null, would replace the device.
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is a folder or a device; give a file name.")
    draft = target.with_name(f".skfo-{secrets.token_hex(6)}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(target)
    except OSError as error:
        # The user knows nothing of the draft.
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
