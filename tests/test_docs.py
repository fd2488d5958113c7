"""The manual's examples run, its links lead somewhere, and its tables match the code.

Each page runs in an empty folder; `docs.site.examples` says how.
"""

import re
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import sweep
from docs.site.examples import blocks, run_block
from docs.tables import with_tables
from sweep_kernels.status import ADVICE

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
TEXTS = {name: page.read_text("utf-8") for name, page in PAGES.items()}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if blocks(text)])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for kind, text in blocks(TEXTS[name]):
        file = run_block(kind, text, namespace)
        plt.close("all")
        if kind == "toml" and "outputs" in tomllib.loads(text) and file:
            assert (sweep.run(file).status == 1).all()


@pytest.mark.parametrize("name", PAGES)
def test_the_links_lead_somewhere(name):
    page = PAGES[name]
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        text = (page.parent / target if target else page).read_text("utf-8", errors="replace")
        titles = [
            re.sub(r"[^\w -]", "", title).lower()
            for title in re.findall(r"^#+ (.*)", text, re.MULTILINE)
        ]
        assert not anchor or anchor in [title.replace(" ", "-") for title in titles], (
            target,
            anchor,
        )


def test_every_status_is_documented():
    text = PAGES["methods.md"].read_text("utf-8").lower()
    for status, (cause, remedy) in ADVICE.items():
        assert f"| {status:d} | `{status.name}` | {cause} | {remedy} |".lower() in text


@pytest.mark.parametrize("name", ["outputs.md", "epidemics.md", "long-run.md"])
def test_the_tables_of_functions_are_current(name):
    text = PAGES[name].read_text("utf-8")
    assert "<!-- functions:" in text
    assert text == with_tables(text), "run: python -m docs.tables"
