"""Put the answer, the pictures and the tables on a page."""

from importlib.resources import files
from os import PathLike
from typing import Any

from jinja2 import Environment, StrictUndefined, Template

from .. import __version__
from .._core.wording import printable
from ..analysis import Result, headline
from ..plotting import leading_row, recording_of, write_atomically
from ._answer import answer, scope, title
from ._pictures import pictures
from ._tables import tables


def write_report(result: Result, path: str | PathLike[str]) -> None:
    """Write one web page that leads with the answer.

    Pictures, tables and warnings follow. The page needs no network and has no
    scripts. Writing it needs no display, and leaves matplotlib's settings alone.

    Parameters
    ----------
    result : skfo.analysis.Result
        One that was loaded from JSON holds no signals, so its page shows none. Of a
        scan, the answer and the pictures are of the recording that matters most.
    path : path-like
        A file that is there is replaced only once the new page is complete.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import skfo
    >>> data = skfo.datasets.make_reference(random_state=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = pathlib.Path(folder, "report.html")
    ...     skfo.plotting.write_report(skfo.analyze(data.X[0], data.fs), page)
    ...     "Forced oscillation at 0.370 Hz" in page.read_text("utf-8")
    True
    """
    if not isinstance(result, Result):
        raise TypeError(
            f"result must be what skfo.analyze returns; got {type(result).__name__}."
        )
    lead = recording_of(result, leading_row(result))
    page = _template("report.html").render(
        title=title(result),
        source=result._context.source,
        scope=scope(result),
        answer=answer(result, lead),
        pictures=pictures(lead),
        tables=tables(result, lead),
        warnings=result.warnings,
        version=__version__,
    )
    write_atomically(path, page.encode())


def notebook_view(result: Result) -> str:
    """Return the answer and its tables as a piece of HTML, for a notebook."""
    lead = recording_of(result, leading_row(result))
    return _template("notebook.html").render(
        headline=headline(result),
        scope=scope(result),
        tables=tables(result, lead),
        warnings=result.warnings,
    )


def _template(name: str) -> Template:
    environment = Environment(
        autoescape=True,
        finalize=_as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.from_string(files(__package__).joinpath(name).read_text("utf-8"))


def _as_text(value: Any) -> Any:
    """Spell out control characters, which could hide or reorder a name's letters."""
    return printable(value) if type(value) is str else value
