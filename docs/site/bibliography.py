"""The bibliography, gathered from the references beside the code that implements each method.

A reference starts with its first author, as "A. B. Name," or "Name, A. B.", and ends in "doi:...".
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

SOURCES = ("sweep/**/*.py", "sweep/**/*.toml", "kernels/**/*.py", "docs/*.md")
_DOI = re.compile(r"doi:\s*(10\.\d{4,9}/[^\s\"]*[^\s\".,;)])")
_CAPITAL = "[A-ZÀ-ÞĀ-Ž]"
_SURNAME = rf"(?:(?:van|von|den|der|de|du|le|la) )*{_CAPITAL}[\w'’-]+(?: {_CAPITAL}[\w'’-]+)?"
_FIRST_AUTHOR = re.compile(
    rf"\b(?:{_CAPITAL}h?\.[ -])+(?P<after>{_SURNAME})(?=,| and | et al| \()"
    rf"|\b(?P<before>{_SURNAME}),(?: {_CAPITAL}\.(?:-{_CAPITAL}\.)?)+(?=,| and | et al| \()"
)
# A reference never runs across an empty line, a docstring's quotes or the start of a comment.
_BREAK = re.compile(r'\n[ \t#]*\n|"""|^[ \t]*[^#\s].*\n(?=[ \t]*#)', re.MULTILINE)


@dataclass
class Reference:
    """`surname` is the first author's, and empty if the reference does not start with one."""

    surname: str
    text: str
    files: list[str] = field(default_factory=list)


def references(root: Path) -> dict[str, Reference]:
    """By DOI, in the order of their first authors."""
    found: dict[str, Reference] = {}
    for path in sorted(path for pattern in SOURCES for path in root.glob(pattern)):
        for doi, cited in _cited_in(path.read_text("utf-8")):
            known = found.setdefault(doi, cited)
            if not known.surname:
                known.surname, known.text = cited.surname, cited.text
            known.files.append(path.relative_to(root).as_posix())
    return dict(sorted(found.items(), key=lambda item: _sort_key(item[1])))


def as_markdown(root: Path) -> str:
    lines = []
    for doi, each in references(root).items():
        text = re.sub(r"([\\`*_<\[\]])", r"\\\1", each.text)
        files = ", ".join(f"`{name}`" for name in dict.fromkeys(each.files))
        lines.append(f"- {text}. [doi:{doi}](<https://doi.org/{quote(doi)}>)\\\n  Used in {files}")
    return "\n\n".join(lines)


def _cited_in(source: str) -> Iterator[tuple[str, Reference]]:
    end = 0
    for doi in _DOI.finditer(source):
        paragraph = _BREAK.split(source[end : doi.start()])[-1]
        text = " ".join(re.sub(r"(?m)^\s*#", "", paragraph).split()).rstrip(",.([ ")
        author, end = _FIRST_AUTHOR.search(text), doi.end()
        if author:
            yield doi[1], Reference(author["after"] or author["before"], text[author.start() :])
        else:
            yield doi[1], Reference("", text.lstrip(".,; "))


def _sort_key(reference: Reference) -> tuple[str, str]:
    plain = unicodedata.normalize("NFKD", reference.surname or reference.text)
    return plain.encode("ascii", "ignore").decode().lower(), reference.text
