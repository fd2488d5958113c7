import numpy as np
import pytest
from pytest import approx

import sweep
from tests.epidemics import BACKWARD, BACKWARD_FOLD, HOPF, STRAINS, VITAL


def places(diagram, kind):
    return np.unique(diagram.parameter[diagram.kind == kind].round(10)).tolist()


def test_a_backward_bifurcation_shows_its_bistable_range():
    diagram = sweep.bifurcation(BACKWARD, "beta", 0.3, 1.5)
    assert places(diagram, "transcritical") == approx([1])
    assert places(diagram, "fold") == approx([BACKWARD_FOLD])
    assert diagram.attrs["bistable"] == approx([BACKWARD_FOLD, 1])
    endemic = diagram.isel(point=(diagram.branch == 1) & (diagram.kind == "regular"))
    beta, level = endemic.parameter.values, endemic.infected.values
    assert beta * (1 - level) == approx(0.2 + 0.8 / (1 + 10 * level), rel=1e-9)
    assert np.array_equal(endemic.stable, level > diagram.infected[diagram.kind == "fold"].item())
    assert beta.max() == approx(1.5)


def test_a_hopf_point():
    diagram = sweep.bifurcation(HOPF, "K", 0.2, 6)
    assert places(diagram, "hopf") == approx([3])
    stable = diagram.parameter[diagram.stable & (diagram.branch == 1)]
    assert 1 < stable.min() < 1.1 and 2.9 < stable.max() < 3
    assert diagram.attrs["bistable"] == []


def test_strains_exchange_their_stability():
    diagram = sweep.bifurcation(STRAINS, "b2", 0.05, 0.2)
    assert diagram.branch.max() == 2
    assert places(diagram, "transcritical") == approx([0.09])
    assert diagram.attrs["bistable"] == []


def test_the_default_range_holds_the_threshold():
    assert places(sweep.bifurcation(VITAL, "gamma"), "transcritical") == approx([0.29])


def test_bad_input():
    with pytest.raises(sweep.StudyError, match="Did you mean 'beta'"):
        sweep.bifurcation("sir", "bta")
    with pytest.raises(sweep.StudyError, match="low < high"):
        sweep.bifurcation("sir", "beta", 1, 0)
