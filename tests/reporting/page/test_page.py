import base64
import json
import re
from html.parser import HTMLParser

import pytest

import sweep
from sweep.cli import main

MARKUP = "<script>alert('&lt;')</script>"
LINKS = ("src", "srcset", "href")


class Page(HTMLParser):
    """The elements, and the text under each section's heading."""

    def __init__(self, file):
        super().__init__()
        self.elements, self.texts, self._section = [], {"": ""}, ""
        self.feed(file.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag == "h2":
            self._section = dict(attrs)["id"]
            self.texts[self._section] = ""

    def handle_data(self, data):
        self.texts[self._section] += data

    @property
    def pictures(self):
        images = [attrs for tag, attrs in self.elements if tag == "img"]
        return {
            each["alt"]: base64.b64decode(each["src"].split(",")[1]).decode() for each in images
        }


def report_of(folder, study, *options):
    (folder / "study.toml").write_text(study, "utf-8")
    store, file = str(folder / "cube.zarr"), folder / "page.html"
    assert main(["run", str(folder / "study.toml"), "-o", store, *options]) == 0
    assert main(["report", store, "-o", str(file)]) == 0
    return Page(file)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    study = f"""
        description = "{MARKUP}"
        model = {{ base = "sir", name = "{MARKUP}", source = "{MARKUP}" }}
        scenarios = {{ plain = {{}}, "{MARKUP}" = {{ gamma = 0.2 }} }}
        sample = {{ n = 50, parameters = {{ beta = "uniform(0.2, 0.4)" }} }}
        time = {{ end = 100, step = 10 }}
        outputs = {{ top = "peak(I) if 0<beta else 0", band = "bands(I)" }}
    """
    return report_of(tmp_path_factory.mktemp("page"), study)


def test_it_has_every_part(page):
    assert list(page.pictures) == [
        "The sensitivity of top to the sampled parameters",
        "band over scenario, statistic, time",
        "top over scenario, sample",
        "The compartments and their flows",
        "The elasticities of R0",
    ]
    assert "No point failed" in page.texts["failures"]
    assert re.search(r"dRdt=γI", page.texts["model"])
    assert "R0 = 3" in page.texts["analysis"]
    assert "uniform(0.2, 0.4)" in page.texts["study"]
    assert f"odesweep {sweep.__version__}" in page.texts["provenance"]
    study = json.loads(page.texts["provenance"].partition("as JSON")[2])
    assert study["outputs"]["top"] == "peak(I) if 0<beta else 0"


def test_the_answers_come_first_and_the_mathematics_last_and_folded(page):
    assert list(page.texts)[1:4] == ["results", "drivers", "pictures"]
    assert list(page.texts)[-2:] == ["model", "analysis"]
    assert "Change from plain" in page.texts["results"]
    after_model = page.elements[page.elements.index(("h2", {"id": "model"})) :]
    tags = [tag for tag, _ in after_model]
    assert tags.index("details") < tags.index("math")
    assert not any("open" in attrs for _, attrs in after_model)


def test_a_phone_gets_narrow_pictures(page):
    widths = [int(attrs["width"]) for tag, attrs in page.elements if tag == "source"]
    assert len(widths) == 4
    assert max(widths) < 400


def test_what_is_asked_is_checked_and_told(tmp_path):
    outputs = {"z": "2 * beta"}
    cube = sweep.run(
        sweep.Study({"equations": {"y": "beta"}, "parameters": {"beta": 1}}, outputs=outputs)
    )
    page = Page(sweep.report(cube, tmp_path / "a.html", ["z > 1", "9 * z"]))
    assert re.search(r"(?s)9 \* z.*18.*2 \* beta", page.texts["results"])
    assert re.search(r"(?s)z > 1.*yes", page.texts["chances"])
    with pytest.raises(sweep.StudyError, match="unknown name 'zz'"):
        sweep.report(cube, tmp_path / "a.html", "zz > 1")


def test_it_needs_no_other_file(page):
    links = [v for _, attrs in page.elements for k, v in attrs.items() if k in LINKS]
    links += re.findall(r'href="([^"]*)"', "".join(page.pictures.values()))
    assert links
    assert all(link.startswith(("#", "data:")) for link in links)
    assert not re.search(r"url\(|@import", page.texts[""])


def test_the_users_text_stays_text(page):
    assert "script" not in {tag for tag, _ in page.elements}
    assert all(MARKUP in page.texts[section] for section in ("", "model", "analysis", "study"))


def test_failures_and_an_unfinished_run_are_told(tmp_path):
    study = """
        model = { equations = { y = "k * y^2" }, parameters = { k = 1 }, initial = { y = 1 } }
        grid = { k = [0.1, 0.2, 2, 3, 4, 5] }
        time = { end = 1 }
        outputs = { last = "final(y)" }
    """
    page = report_of(tmp_path, study, "--chunk-size", "2", "--shard", "1/3")
    assert "4 of its points have not run" in page.texts[""]
    assert "blow up: 2 of 6" in page.texts["failures"]
    assert "k 2 to 3" in page.texts["failures"]
    assert "The status of the points" in page.pictures
    assert "no infected states" in page.texts["analysis"]


def test_a_groups_labels_stay_text_in_formulas(tmp_path):
    study = """
        outputs = { R0 = "R0()" }
        [model]
        groups = { age = ["<i>", "5+"] }
        equations = { "S[age]" = "-new[age]", "I[age]" = "new[age] - I[age]" }
        definitions = { "new[age]" = "beta[age] * S[age] * I[age]" }
        parameters = { "beta[age]" = [2, 3] }
        initial = { "S[age]" = 1 }
        infected = ["I"]
    """
    page = report_of(tmp_path, study)
    assert "F=(β<i>" in page.texts["analysis"]
    assert "i" not in {tag for tag, _ in page.elements}


def test_a_condition_over_a_grid_is_drawn(tmp_path):
    cube = sweep.run(
        sweep.Study("sir", grid={"beta": "linspace(0.1, 1, 10)"}, outputs={"b": "beta"})
    )
    page = Page(sweep.report(cube, tmp_path / "page.html", "b > 0.75"))
    assert "at 30% of the points" in page.texts["chances"]
    assert "b > 0.75 over beta" in page.pictures


def test_a_single_point_is_a_number(tmp_path):
    page = report_of(tmp_path, 'model = "sir"\noutputs = { R0 = "R0() / 8" }')
    assert "0.375" in page.texts["results"]
