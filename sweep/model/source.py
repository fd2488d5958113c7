"""Where a value came from, so that an error can quote the user's line."""

from __future__ import annotations

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.errors import StudyError

Keys = tuple[str | int, ...]

_KEY = r"""(?:"[^"]*"|'[^']*'|[^\s."'=\[\]#]+)"""
_DOTTED = rf"{_KEY}(?:\s*\.\s*{_KEY})*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]\]?\s*(?:#.*)?$")
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED})\s*=")
_QUOTED_WIDTH = 100


@dataclass(frozen=True)
class Excerpt:
    """The part `start:end` of an expression's text."""

    text: str
    start: int
    end: int


@dataclass(frozen=True)
class Where:
    """A key path inside a TOML file, or inside keyword arguments when there is no file."""

    file: Path | None = None
    text: str = ""
    keys: Keys = ()

    def __truediv__(self, key: str | int) -> Where:
        return Where(self.file, self.text, (*self.keys, key))

    def path(self, name: str | Path) -> Path:
        """A file named here: relative to the file that names it."""
        return (self.file.parent if self.file else Path()) / Path(name).expanduser()

    def error(self, problem: str, fix: str = "", excerpt: Excerpt | None = None) -> StudyError:
        """An error that quotes this place and underlines the excerpt."""
        lines = self.text.split("\n")
        number = _line_of(lines, self.keys)
        if self.file and number is not None:
            heading, line = f"{self.file.name}, line {number + 1}", lines[number].strip()
        else:
            heading, line = self.file.name if self.file else self._dotted(), ""
        parts = [f"{heading}: {problem}" if heading else problem, *_quote(line, excerpt), fix]
        return StudyError("\n".join(part for part in parts if part))

    def _dotted(self) -> str:
        return ".".join(str(key) for key in self.keys)


def _quote(line: str, excerpt: Excerpt | None) -> list[str]:
    if excerpt is None:
        return [f"    {line[:_QUOTED_WIDTH]}"] if line else []
    text = re.sub(r"\s", " ", excerpt.text)
    offset = line.find(f'"{text}"') + 1 or line.find(f"'{text}'") + 1
    if not offset:
        line = text
    start = offset + excerpt.start
    left = max(0, start - _QUOTED_WIDTH // 2) if len(line) > _QUOTED_WIDTH else 0
    carets = "^" * min(max(1, excerpt.end - excerpt.start), _QUOTED_WIDTH - (start - left))
    return [f"    {line[left : left + _QUOTED_WIDTH]}", f"    {' ' * (start - left)}{carets}"]


def _line_of(lines: list[str], keys: Keys) -> int | None:
    """The line that shares the longest start with `keys`; tomllib keeps no positions."""
    table: Keys = ()
    repeats: dict[Keys, int] = {}
    best, best_length = None, 0
    for number, line in enumerate(lines):
        if header := _HEADER.match(line):
            table = _split(header[2])
            if header[1] == "[[":
                repeats[table] = repeats.get(table, -1) + 1
                table = (*table, repeats[table])
            found = table
        elif assignment := _ASSIGNMENT.match(line):
            found = table + _split(assignment[1])
        else:
            continue
        length = min(len(found), len(keys))
        if found[:length] == keys[:length] and length > best_length:
            best, best_length = number, length
    return best


def _split(dotted: str) -> Keys:
    return tuple(key.strip("\"'") for key in re.findall(_KEY, dotted))


def read_toml(path: Path) -> tuple[dict[str, Any], Where]:
    """A TOML file's content and its top-level place."""
    try:
        text = path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise StudyError(f"cannot read {path}: {error}") from None
    try:
        return tomllib.loads(text), Where(path, text)
    except tomllib.TOMLDecodeError as error:
        raise StudyError(f"{path.name}: not valid TOML: {error}") from None
