"""SBML's reactions as the events of a stochastic run."""

import json

import libsbml
import numpy as np
import pytest
from scipy import stats

import sweep
from tests.compute.realising import assert_follows, realised, study_of
from tests.model.helpers import refusal


@pytest.fixture
def decay(tmp_path):
    """Writes a file in which 40 molecules, in a volume of 0.3, decay beside a boundary."""

    def write(law="k * X * E * cell", reversible=False):
        document = libsbml.SBMLDocument(3, 2)
        model = document.createModel()
        cell, k = model.createCompartment(), model.createParameter()
        cell.setId("cell"), cell.setSize(0.3), cell.setConstant(True)
        k.setId("k"), k.setValue(0.5), k.setConstant(True)
        reaction = model.createReaction()
        reaction.setId("loss"), reaction.setReversible(reversible)
        for name, amount in {"X": 40, "E": 0.3}.items():
            species = model.createSpecies()
            species.setId(name), species.setCompartment("cell"), species.setInitialAmount(amount)
            species.setHasOnlySubstanceUnits(False), species.setConstant(False)
            species.setBoundaryCondition(name == "E")
            reaction.addReactant(species, 1)
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(law))
        libsbml.writeSBMLToFile(document, str(tmp_path / "decay.xml"))
        return tmp_path / "decay.xml"

    return write


def test_a_concentration_is_counted_as_its_amount_also_from_the_cube(decay):
    cube = realised(decay(reversible=True), {"X": "final(X)", "lost": "integral(loss)"}, 1)
    assert_follows(cube.lost, stats.binom(40, 1 - np.exp(-0.5)).pmf(np.arange(41)))
    np.testing.assert_allclose(cube.X, (40 - cube.lost) / 0.3)
    stored = sweep.Study(**json.loads(cube.attrs["study"]))
    assert sweep.run(stored, progress=False).lost.equals(cube.lost)


def test_the_stored_study_of_an_ode_has_no_reactions(decay):
    study = sweep.Study(decay(), outputs={"y": "k"})
    assert "sbml" not in json.loads(sweep.run(study, progress=False).attrs["study"])["model"]


def test_a_net_rate_and_an_overridden_equation_are_refused(decay):
    outputs = {"X": "final(X)"}
    assert "'loss' is reversible" in refusal(study_of, decay("k * X - 1", True), outputs)
    changed = {"base": decay(), "equations": {"X": "-k * X + 1"}}
    assert "X would change by an equation" in refusal(study_of, changed, outputs)
