"""The reference pages, from the docstrings of the public names and of the commands."""

import inspect
import io
import re
import sys
from typing import Any

from rich.console import Console

import sweep
from sweep.cli import application

# The width of a block of code on the site, in letters.
_COLUMNS = 88


def public_names() -> str:
    """Autodoc's directives for `sweep.__all__`, and for the classes that those return."""
    public = {f"sweep.{name}": getattr(sweep, name) for name in sweep.__all__}
    parts = [_section(f"`{path}`", path, found) for path, found in public.items()]
    for path, found in public.items():
        returned = getattr(found, "__annotations__", {}).get("return")
        if isinstance(returned, str):
            returned = getattr(sys.modules[found.__module__], returned, None)
        if inspect.isclass(returned) and returned.__module__.startswith("sweep."):
            home = f"{returned.__module__}.{returned.__name__}"
            parts.append(_section(f"What `{path}` returns", f"{home}()", returned))
    return "\n".join(parts)


def _section(title: str, path: str, found: Any) -> str:
    directive = f".. autofunction:: {path}"
    if inspect.isclass(found):
        directive = f".. autoclass:: {path}\n   :members:"
    return f"## {title}\n\n```{{eval-rst}}\n{directive}\n```\n"


def commands() -> str:
    """What `--help` prints for each command."""
    names = [name for name in application() if not name.startswith("-")]
    return "\n".join(f"## `sweep {name}`\n\n```\n{_help(name)}\n```\n" for name in names)


def _help(*command: str) -> str:
    console = Console(file=io.StringIO(), width=_COLUMNS, color_system=None)
    with console.capture() as printed:
        application().help_print(command, console=console)
    # Browsers draw the frames with gaps, so only their titles and contents are kept.
    text = re.sub(r"^╭─ (\w+).*", r"\1:", printed.get(), flags=re.MULTILINE)
    return re.sub(r"^╰.*| *│? *$", "", re.sub(r"(?m)^│", " ", text), flags=re.MULTILINE).strip()


def list_references(
    _app: Any, _what: str, _name: str, _obj: Any, _options: Any, lines: list[str]
) -> None:
    """Make each entry under "References:" an item of a list; its indent would mean a quotation."""
    is_inside = False
    for number, line in enumerate(lines):
        is_inside = line == "References:" or (is_inside and line[:1] in ("", " "))
        if is_inside and line.startswith(" "):
            lines[number] = ("      " if line.startswith(" " * 5) else "    * ") + line.strip()
