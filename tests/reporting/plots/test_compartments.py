import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

import sweep
from sweep.cli import main
from sweep.expr.graph import TIME, walk
from sweep.expr.numeric import evaluate
from sweep.model.loading import catalog_names
from sweep.reporting.models import study_behind
from sweep.reporting.plots.compartments.arrows import arrows_of, boxes_of
from sweep.reporting.plots.compartments.movements import movements_of
from sweep.reporting.plots.compartments.shorthand import Shorthand


def model(parameters, equations=None, **keys):
    defaults = dict.fromkeys(parameters.split(), 0.3)
    return sweep.Model(equations=equations, parameters=defaults, **keys)


# Births that N counts, shedding, and a counter of cases: none of these moves anyone.
CHOLERA = model(
    "mu beta gamma xi delta",
    {
        "S": "mu * N - beta * S * B - mu * S",
        "I": "beta * S * B - (gamma + mu) * I",
        "R": "gamma * I - mu * R",
        "B": "xi * I - delta * B",
        "C": "gamma * I",
    },
    definitions={"N": "S + I + R"},
)
BINDING = model(
    "k m", {"A": "m * C - k * A * B", "B": "m * C - k * A * B", "C": "k * A * B - m * C"}
)
PREY = model(
    "a b c K", {"x": "a * x * (1 - x / K) - b * x * y", "y": "(c * x - a) * y if t > 1 else 0"}
)
AGES = model(
    "beta[age] a[age] nu",
    {
        "S[age]": "a[age - 1] * S[age - 1] - (a[age] + force[age]) * S[age]"
        " - nu * (age == 'old') * S[age]",
        "I[age]": "force[age] * S[age]",
        "V": "nu * S[old]",
    },
    definitions={"force[age]": "beta[age] * sum(I[j] for j in age)"},
    groups={"age": ["young", "adult", "old"]},
)
MODELS = [*catalog_names(), CHOLERA, BINDING, PREY, AGES]


def arrows(given):
    found = arrows_of(study_behind(given).model.system)
    return {f"{x.source or ''}{'~' if x.is_dashed else '>'}{x.target or ''}": x.rate for x in found}


@pytest.mark.parametrize("given", MODELS)
def test_the_movements_add_up_to_the_equations(given):
    system = study_behind(given).model.system
    shorthand, random = Shorthand(system), np.random.default_rng(0)
    leaves = [x for x in walk(system.rates.values()) if x.op in ("state", "parameter")]
    known = {leaf: random.uniform(0.1, 0.9, 5) for leaf in leaves} | {TIME: np.arange(5.0)}
    net = dict.fromkeys([None, *system.rates], 0)
    for each in movements_of(system, shorthand):
        [rate] = evaluate([shorthand.opened(each.rate, shorthand.bodies)], known)
        net[each.source], net[each.target] = net[each.source] - rate, net[each.target] + rate
    for name, rate in system.rates.items():
        np.testing.assert_allclose(net[name], evaluate([rate], known)[0], atol=1e-14)


def test_a_flow_that_splits():
    found = arrows("seiqrs")
    assert {"S>E", "E>I", "E>R", "I>Q", "Q>R", "R>S"} == {x for x in found if len(x) == 3}
    assert (found["E>R"], found["S>E"]) == ("(1 - delta) * sigma * E", "lambda * S")


def test_what_moves_nobody_is_no_transfer():
    found = arrows(CHOLERA)
    assert set(found) == {"S>I", "I>R", "I~B", "I~C", ">S", "S>", "I>", "R>", "B>"}
    assert found[">S"] == "mu * N"


def test_the_members_of_a_group_share_a_box():
    assert list(boxes_of(study_behind(AGES).model.system).values()) == ["S[age]", "I[age]", "V"]
    assert arrows(AGES) == {
        "S>S": "a[age] * S[age]",
        "S>I": "force[age] * S[age]",
        "S>V": "nu * S[old]",
        "S>": "a[old] * S[old]",
    }


def test_a_long_sum_is_cut_to_its_ends():
    equations = {"S": "-pi * S * sum(I[j] for j in age)", "I[age]": "0"}
    assert arrows(model("", equations, groups={"age": 18})) == {
        "S>": "3.1416 * S * I[1] + … + 3.1416 * S * I[18]"
    }


def test_declared_flows_are_drawn_as_declared():
    flows = {
        "infection": "S + I -> 2 I: b * S * I",
        "pairing": "2 I -> D: k * I",
        "birth": "-> S: b",
    }
    assert arrows(model("b k", flows=flows)) == {
        "S>I": "b * S * I",
        "I>D": "k * I (2:1)",
        ">S": "b",
    }


@pytest.mark.parametrize("given", MODELS)
def test_nothing_runs_into_a_box_or_a_label(given):
    ax = sweep.plot(given)
    ax.figure.draw_without_rendering()
    boxes = {
        x.get_label(): x.get_window_extent() for x in ax.patches if isinstance(x, FancyBboxPatch)
    }
    texts = [x.get_window_extent() for x in ax.texts[len(boxes) :] if x.get_text()]
    solid = [*boxes.values(), *texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(solid, 2))
    assert all(ax.figure.bbox.contains(*x.min) and ax.figure.bbox.contains(*x.max) for x in solid)
    lines = [x for x in ax.patches if isinstance(x, FancyArrowPatch)]
    assert len(lines) == len(arrows(given))
    for line in lines:
        shaft = Path(line.get_path().to_polygons(ax.transData, closed_only=False)[0])
        assert not any(shaft.intersects_bbox(x.padded(-3), filled=False) for x in boxes.values())


def test_it_fits_the_users_axes():
    ax = Figure(figsize=(3, 3)).add_subplot()
    assert sweep.plot(sweep.Model("seiqrs"), ax=ax) is ax
    assert ax.figure.get_size_inches().tolist() == [3, 3]
    assert max(text.get_fontsize() for text in ax.texts) < 8


def test_the_command_and_its_refusals(tmp_path, capsys):
    assert main(["diagram", "seir", "-o", str(file := tmp_path / "seir.svg")]) == 0
    assert "<svg" in file.read_text()
    assert main(["diagram", "sier", "-o", str(file)]) == 2
    assert "Did you mean" in capsys.readouterr().err
    with pytest.raises(sweep.StudyError, match="takes no log"):
        sweep.plot("sir", log=True)
    with pytest.raises(sweep.StudyError, match="at most 60 compartments"):
        sweep.plot(sweep.Model({f"x{i}": "1" for i in range(61)}))
