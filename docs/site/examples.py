"""Run the examples of a page, for the tests and for the results that the site shows.

Blocks run in order, in one folder. A TOML or CSV block that starts with `# name.toml` is saved
under that name. A block that starts with `# not run` needs a cluster or a user's own file.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
from pathlib import Path
from typing import Any

from matplotlib import pyplot

from sweep.cli import main

_BLOCK = re.compile(r"^```(\w+)\n(?!# not run)(.*?)^```", re.MULTILINE | re.DOTALL)
# Longer output would bury the page's own text.
_MOST_LINES = 24
_DPI = 130


def blocks(page: str) -> list[tuple[str, str]]:
    """The language and the text of each block that can run."""
    return _BLOCK.findall(page)


def run_block(kind: str, text: str, namespace: dict[str, Any]) -> str | None:
    """Run a block in the working folder. Returns the name of the file that it is, if any."""
    if named := re.match(r"# (\S+\.(?:toml|csv))\n", text):
        Path(named[1]).write_text(text if kind == "toml" else text[named.end() :], "utf-8")
        return named[1]
    if kind == "python":
        exec(text, namespace)
    elif kind == "sh":
        for line in re.findall(r"^sweep (.*)", text, re.MULTILINE):
            assert main(shlex.split(line, comments=True)) == 0, line
    return None


def with_results(page: str, folder: Path, source: Path) -> str:
    """The page with what each block prints and draws below it.

    The blocks run in `folder`, and the links to their pictures start from `source`.
    """
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    pyplot.switch_backend("agg")
    namespace: dict[str, Any] = {}

    def shown(block: re.Match[str]) -> str:
        before, printed = set(folder.glob("*.png")), io.StringIO()
        with contextlib.chdir(folder), contextlib.redirect_stdout(printed):
            run_block(block[1], block[2], namespace)
        if set(folder.glob("*.png")) == before:
            for number in pyplot.get_fignums():
                pyplot.figure(number).savefig(folder / f"{block.start()}-{number}.png", dpi=_DPI)
        pyplot.close("all")
        pictures = sorted(set(folder.glob("*.png")) - before, key=lambda x: x.stat().st_mtime_ns)
        links = [Path(os.path.relpath(picture, source)).as_posix() for picture in pictures]
        images = [f"![What the code above draws](<{link}>)" for link in links]
        return "\n\n".join([block[0], *_as_block(printed.getvalue()), *images])

    return _BLOCK.sub(shown, page)


def _as_block(printed: str) -> list[str]:
    lines = [line for line in printed.splitlines() if not line.startswith("Wrote ")]
    lines = lines if len(lines) <= _MOST_LINES else [*lines[:_MOST_LINES], "..."]
    return ["\n".join(["```text", *lines, "```"])] if lines else []
