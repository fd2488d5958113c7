"""The manual builds into a site that holds every page, public name, command and reference."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import sweep
from docs.site.bibliography import references
from docs.site.examples import with_results
from sweep.cli import application

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Built without the examples, which test_docs runs. Any broken link is an error."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "sphinx", "-W", "-q", "-D", "pages_with_results=", "docs"]
    done = subprocess.run([*command, folder], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {page.stem: page.read_text("utf-8") for page in folder.glob("*.html")}


def test_the_menu_leads_to_every_page(site):
    for page in {page.stem for page in ROOT.glob("docs/*.md")} - {"index"}:
        assert f'href="{page}.html"' in site["search"]


def test_the_reference_has_every_name_and_command(site):
    for name in sweep.__all__:
        assert f'id="sweep.{name}"' in site["reference"]
    for name in application():
        assert name.startswith("-") or f"Usage: sweep {name}" in site["commands"]


def test_the_bibliography_has_each_reference_in_full(site):
    found = references(ROOT)
    for doi, each in found.items():
        assert each.surname and re.search(r"\b(1[89]|20)\d\d\b", each.text), (doi, each)
        assert f"doi:{doi}".replace("<", "&lt;").replace(">", "&gt;") in site["bibliography"]
    assert found["10.1016/S0025-5564(02)00108-6"].text.startswith("P. van den Driessche and")
    assert found["10.1090/S0025-5718-1986-0815836-3"].text.startswith('L. F. Shampine, "Some')
    assert found["10.1137/070709359"].text.startswith("Joe, S. and Kuo, F. Y. (2008). Construct")


def test_a_block_is_followed_by_what_it_prints_and_draws(tmp_path):
    code = "from matplotlib import pyplot\npyplot.plot([0, 1])\nprint(6 * 7)\n"
    page = f"```python\n{code}```\n\nThen:\n\n```python\n# not run\nprint(1 / 0)\n```\n"
    shown = with_results(page, tmp_path / "work", tmp_path / "source")
    [picture] = re.findall(r"```\n\n```text\n42\n```\n\n!\[.*\]\(<(.*)>\)\n\nThen:", shown)
    assert Path(os.path.normpath(tmp_path / "source" / picture)).read_bytes()[:4] == b"\x89PNG"


def test_the_citation_is_of_this_version():
    assert f"\nversion: {sweep.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
