"""A Sphinx extension that fills in the pages as they are read, so that nothing is kept twice.

A line such as `<!-- insert: bibliography -->` is replaced by the text that `_INSERTS` makes.
"""

import re
from pathlib import Path
from typing import Any

from docs.site import bibliography, reference
from docs.site.examples import with_results

ROOT = Path(__file__).parents[2]
# The files at the top of the project that are pages of the site.
_PAGES = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
}


def _from_top(name: str) -> str:
    """A file at the top of the project, with its links as seen from docs/."""

    def moved(link: re.Match[str]) -> str:
        path = link[2]
        inside = path.removeprefix("docs/") if path.startswith("docs/") else f"../{path}"
        return link[1] + _PAGES.get(path, inside)

    return re.sub(r'(\]\(|src=")([\w./-]+)(?=[#)"])', moved, (ROOT / name).read_text("utf-8"))


def front_page() -> str:
    """The README, whose tables of pages also give the site's menu. No page is left out of that."""
    text = _from_top("README.md")
    sections = re.findall(r"^### (.*)\n\n((?:\|.*\n)+)", text.partition("\n## Manual\n")[2], re.M)
    menu = {
        title: re.findall(r"^\| \[(.*?)\]\((.*?)\.md\)", rows, re.M) for title, rows in sections
    }
    listed = {"index", *(page for entries in menu.values() for _, page in entries)}
    others = sorted({page.stem for page in ROOT.glob("docs/*.md")} - listed)
    for title, entries in menu.items():
        lines = "".join(f"{label} <{page}>\n" for label, page in entries)
        text += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{lines}```\n"
    lines = "".join(f"{page}\n" for page in others)
    return text + f"\n```{{toctree}}\n:hidden:\n:caption: More\n\n{lines}```\n" * bool(others)


_INSERTS = {
    "README.md": front_page,
    "CHANGELOG.md": lambda: _from_top("CHANGELOG.md"),
    "CONTRIBUTING.md": lambda: _from_top("CONTRIBUTING.md"),
    "names": reference.public_names,
    "commands": reference.commands,
    "bibliography": lambda: bibliography.as_markdown(ROOT),
}


def _fill_in(app: Any, page: str, source: list[str]) -> None:
    text = re.sub(r"^<!-- insert: (\S+) -->$", lambda x: _INSERTS[x[1]](), source[0], flags=re.M)
    if page in app.config.pages_with_results:
        text = with_results(text, Path(app.doctreedir, "examples", page), Path(app.srcdir))
    for name, own_page in _PAGES.items():
        text = text.replace(f"](../{name}", f"]({own_page}")
    source[0] = text


def setup(app: Any) -> None:
    app.add_config_value("pages_with_results", [], "env")
    app.connect("source-read", _fill_in)
    # Before Napoleon, which rewrites the sections.
    app.connect("autodoc-process-docstring", reference.list_references, priority=400)
