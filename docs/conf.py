"""Settings for the site. The pages are plain Markdown, so menus are made here."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import skfo

project = "skfo"
release = skfo.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
html_theme = "furo"
html_title = f"skfo {release}"
html_show_copyright = False
html_static_path = ["site/style.css"]
html_css_files = ["style.css"]
exclude_patterns = ["site"]
myst_heading_anchors = 3

default_role = "literal"
autosummary_generate = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
add_module_names = False
toc_object_entries = False
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "ignore_pattern": "benchmarks",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}

DOCS = Path(__file__).parent


def write_reference(app):
    """Write a page for each name in the `__all__` of the modules that api.md lists."""
    pages, seen = {}, set()
    listed = re.findall(r"\[`(skfo[\w.]*)`\]", (DOCS / "api.md").read_text("utf-8"))
    for name in listed:
        module = import_module(name)
        things = {key: getattr(module, key) for key in module.__all__}
        own = {
            key: thing
            for key, thing in things.items()
            if inspect.isclass(thing) or inspect.isfunction(thing)
            if thing not in seen and thing.__module__.startswith(name)
        }
        seen.update(own.values())
        pages |= {f"{name}.{key}": describe(name, key, own[key]) for key in own}
        pages[name] = overview(name, list(own))
    folder = DOCS / "api"
    folder.mkdir(exist_ok=True)
    for path in folder.glob("*.rst"):
        if path.stem not in pages:
            path.unlink()
    for name, text in pages.items():
        path = folder / f"{name}.rst"
        # Sphinx reads again whatever has been written to.
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")


def overview(module, names):
    """Return a module's page: its docstring, and a table of its names."""
    rows = "".join(f"   {name}\n" for name in names)
    pages = "".join(f"   {module}.{name}\n" for name in names)
    return (
        f"{title(module)}.. automodule:: {module}\n\n.. autosummary::\n"
        f"   :nosignatures:\n\n{rows}\n.. toctree::\n   :hidden:\n\n{pages}"
    )


def describe(module, name, thing):
    """Return the page of one function or class."""
    head = f"{title(name)}.. currentmodule:: {module}\n\n"
    if not inspect.isclass(thing):
        return f"{head}.. autofunction:: {module}.{name}\n"
    members = [
        key
        for key, member in inspect.getmembers_static(thing)
        if key[0] != "_" and key[-1] != "_" and is_ours(member)
    ]
    options = f"   :members: {', '.join(members)}\n" if members else ""
    return f"{head}.. autoclass:: {module}.{name}\n{options}"


def is_ours(member):
    """Tell skfo's methods and properties from those that a class has from a library."""
    function = getattr(member, "fget", getattr(member, "__func__", member))
    return inspect.isfunction(function) and function.__module__.startswith("skfo")


def title(text):
    return f"{text}\n{'=' * len(text)}\n\n"


def adapt_page(app, name, source):
    """Point links at the generated pages, and make a menu of an index's links."""
    if not (DOCS / f"{name}.md").exists():
        return
    text = re.sub(r"\]\(\.\./examples/?\)", "](gallery/index.rst)", source[0])
    text = re.sub(r"\]\(\.\./examples/(\w+)\.py\)", r"](gallery/\1.rst)", text)
    if name == "api":
        text = re.sub(r"\[`([\w.]+)`\]\([^)]*\)", r"[`\1`](api/\1.rst)", text)
    if name in ("index", "api"):
        for section in re.split(r"^## ", text, flags=re.M):
            links = re.findall(r"^(?:-|\|) \[.*?\]\((.*?)\)", section, re.M)
            caption = f":caption: {section.splitlines()[0]}\n" * (name == "index")
            entries = "\n".join(link.rpartition(".")[0] for link in links)
            text += f"\n```{{toctree}}\n:hidden:\n{caption}\n{entries}\n```\n" * bool(
                links
            )
    source[0] = text


def setup(app):
    app.connect("builder-inited", write_reference)
    app.connect("source-read", adapt_page)
