import json
import math
import subprocess
import sys

import libsbml
import numpy as np
import pytest

import sweep
from sweep.model.loading import load_model
from sweep.study.loading import load_study
from tests.model.helpers import rates, rebuilt, refusal, values


def formula(text):
    settings = libsbml.L3ParserSettings()
    settings.setParseLog(libsbml.L3P_PARSE_LOG_AS_LOG10)
    return libsbml.parseL3FormulaWithSettings(text, settings)


def make(item, **attributes):
    for name, value in attributes.items():
        value = formula(value) if name == "Math" else value
        assert getattr(item, f"set{name}")(value) == libsbml.LIBSBML_OPERATION_SUCCESS, name
    return item


class Document:
    """A in a compartment of size 2, at a concentration of 3, turning into 2 B."""

    def __init__(self, folder, level=3, version=2):
        self.path = folder / "model.xml"
        self.document = libsbml.SBMLDocument(level, version)
        self.model = self.document.createModel()
        make(self.model.createCompartment(), Id="cell", Size=2, Constant=False)
        common = {"Compartment": "cell", "BoundaryCondition": False, "Constant": False}
        for name, is_amount in (("A", False), ("B", True)):
            species = make(self.model.createSpecies(), Id=name, **common)
            make(species, InitialConcentration=3, HasOnlySubstanceUnits=is_amount)
        self.parameter("k", 0.5)
        self.reaction = make(self.model.createReaction(), Id="R", Reversible=False)
        self.reaction.setFast(False)
        make(self.reaction.createReactant(), Species="A", Stoichiometry=1).setConstant(True)
        make(self.reaction.createProduct(), Species="B", Stoichiometry=2).setConstant(True)
        make(self.reaction.createKineticLaw(), Math="k * A * cell")

    def parameter(self, name, value=None, rule=None, rate=None):
        item = make(self.model.createParameter(), Id=name, Constant=False)
        if value is not None:
            item.setValue(value)
        if rule:
            make(self.model.createAssignmentRule(), Variable=name, Math=rule)
        if rate:
            make(self.model.createRateRule(), Variable=name, Math=rate)

    def event(self, when, priority=None, **assignments):
        event = make(self.model.createEvent(), UseValuesFromTriggerTime=True)
        make(event.createTrigger(), Math=when, InitialValue=True, Persistent=True)
        if priority:
            make(event.createPriority(), Math=priority)
        for name, value in assignments.items():
            make(event.createEventAssignment(), Variable=name, Math=value)
        return event

    def save(self):
        libsbml.writeSBMLToFile(self.document, str(self.path))
        return self.path

    def load(self):
        return rebuilt(sweep.Model(self.save()))

    def value(self, name, t=0.0):
        system = load_model(self.load()).system
        return values(system, [system.definitions[name]], t)[0]


@pytest.fixture
def sbml(tmp_path):
    return Document(tmp_path)


@pytest.mark.parametrize(("level", "version"), [(2, 1), (2, 4), (3, 1), (3, 2)])
def test_amounts_and_concentrations(tmp_path, level, version):
    model = Document(tmp_path, level, version).load()
    assert values(load_model(model).system, load_model(model).system.initial.values()) == [3, 6]
    assert rates(model) == {"A": -1.5, "B": 6}


def test_conversion_factors_local_parameters_and_named_stoichiometry(sbml):
    sbml.parameter("factor", 10)
    sbml.parameter("R_k", 7)
    sbml.model.getSpecies("B").setConversionFactor("factor")
    make(sbml.reaction.getKineticLaw().createLocalParameter(), Id="k", Value=1)
    sbml.reaction.getProduct(0).setId("yield")
    make(sbml.model.createInitialAssignment(), Symbol="yield", Math="R + k")
    assert rates(sbml.load()) == {"A": -3, "B": 10 * 6.5 * 6}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("root(3, -8) + sqrt(9) + log(2, 8) + log(100) + ln(exponentiale)", 7),
        ("rem(-7, 2) + 10 * quotient(-7, 2) + ceil(0.2) + factorial(3)", -24),
        ("piecewise(1, A < 0, 2, xor(true, true, true), 3)", 2),
        ("piecewise(1, A < 0)", math.nan),
        ("lt(1, 2, 2) + 2 * geq(3, 3, 1) + 4 * implies(false, false) + 8 * and()", 14),
        ("plus() + times() + max(1, A, 2) + min(5)", 9),
        ("sec(1) * cos(1) + arccot(1) - pi / 4 + arcsech(1) + coth(1) * tanh(1)", 2),
        ("rateOf(A) + rateOf(k) + time", 0.5),
        ("piecewise(1, time == 2, 0)", 1),
        ("avogadro / 1e23", 6.02214179),
        ("-INF", -math.inf),
    ],
)
def test_mathml(sbml, text, expected):
    sbml.parameter("x", rule=text)
    sbml.parameter("y", 0, rate="x")
    assert sbml.value("x", t=2) == pytest.approx(expected, nan_ok=True)


def test_functions_that_call_each_other_do_not_blow_up(sbml):
    make(sbml.model.createFunctionDefinition(), Id="f0", Math="lambda(k, k / 2)")
    for n in range(1, 60):
        body = f"lambda(k, (f{n - 1}(k) + f{n - 1}(k)) / 2)"
        make(sbml.model.createFunctionDefinition(), Id=f"f{n}", Math=body)
    sbml.parameter("x", rule="f59(A)")
    assert sbml.value("x") == 1.5


def test_every_id_is_a_name_and_needs_no_libsbml_on_a_worker(sbml):
    for name, value in {"t": 1, "pi": 10, "if": 100, "lambda": 1000, "not": 1e4}.items():
        sbml.parameter(f"id_{name}", value)
    sbml.parameter("x", rule="id_t + id_pi + id_if + id_lambda + id_not + time")
    sbml.path.write_text(sbml.save().read_text().replace("id_", ""))
    outputs = {"x": "final(x)", "own": "t + pi + `if` + 0 * not"}
    study = sweep.Study(sbml.path, grid={"t": [2]}, time={"end": 3}, outputs=outputs)
    cube = sweep.run(study).sel(t=2)
    assert (cube.x, cube.own) == (11115, 112)
    script = "import json, sys; sys.modules['libsbml'] = None; import sweep.study.loading as s; "
    script += "s.load_study(json.load(sys.stdin))"
    sbml.path.unlink()
    subprocess.run(
        [sys.executable, "-c", script],
        input=json.dumps(load_study(study).keys()),
        text=True,
        check=True,
    )


def test_a_growing_compartment_dilutes_and_events_fire(sbml):
    make(sbml.model.createRateRule(), Variable="cell", Math="1")
    make(sbml.event("time == 1", k="0").createDelay(), Math="0")
    sbml.event("time > 2", B="A")
    outputs = {"A": "final(A)", "B": "final(B)"}
    cube = sweep.run(
        sweep.Study(sbml.save(), grid={"k": [0.5, 1]}, time={"end": 4}, outputs=outputs)
    )
    amount = 6 * np.exp(-cube.k)
    np.testing.assert_allclose([cube.A, cube.B], [amount / 6, amount / 4], rtol=1e-5)


def test_a_study_names_the_infected(sbml):
    sbml.parameter("I", 1e-3, rate="k * S * I - 0.125 * I")
    sbml.parameter("S", 1 - 1e-3, rate="-k * S * I")
    study = sweep.Study(sbml.save(), infected=["I"], outputs={"k": "k"})
    assert load_study(study).problem.system.infected == ("I",)


def test_a_missing_value_is_refused_unless_the_study_gives_it(sbml):
    sbml.model.getParameter("k").unsetValue()
    assert "'k' has no value" in refusal(sbml.load)
    study = sweep.Study(sbml.path, parameters={"k": 2}, outputs={"a": "k"})
    assert values(
        load_study(study).problem.system, load_study(study).problem.system.rates.values()
    ) == [-6, 24]


@pytest.mark.parametrize(
    ("change", "clue"),
    [
        (lambda s: make(s.event("A < 1", k="1").createDelay(), Math="1"), "events with a delay"),
        (lambda s: make(s.model.createAlgebraicRule(), Math="k - 1"), "algebraic rules"),
        (lambda s: s.reaction.setFast(True), "fast reactions"),
        (lambda s: [s.event("A < 1", "1", k=value) for value in "12"], "random event order"),
        (lambda s: s.reaction.unsetKineticLaw(), "no kinetic law"),
        (lambda s: s.parameter("x", rule="nowhere"), "'nowhere'"),
        (lambda s: s.parameter("x", rule="x + 1"), "circle"),
        (lambda s: s.parameter("A", 1), "more than one thing"),
        (lambda s: make(s.model.createRateRule(), Variable="A", Math="1"), "rule and a reaction"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(tmp_path, change, clue):
    sbml = Document(tmp_path, 3, 1)
    change(sbml)
    assert clue in refusal(sbml.load)


def with_package(sbml, package, markup="", required="true"):
    """The file with a package declared as `p`, and this markup at the end of its model."""
    namespace = f"http://www.sbml.org/sbml/level3/version1/{package}/version1"
    text = sbml.save().read_text(encoding="utf-8").replace("</model>", f"{markup}</model>")
    declared = f'<sbml xmlns:p="{namespace}" p:required="{required}" '
    sbml.path.write_text(text.replace("<sbml ", declared), encoding="utf-8")
    return sbml.path


@pytest.mark.parametrize(
    ("level", "package", "markup", "required"),
    [
        ((3, 2), "comp", "", "true"),
        ((3, 1), "comp", "<p:listOfSubmodels/>", "true"),
        ((3, 1), "comp", '<p:listOfPorts><p:port p:id="a" p:idRef="A"/></p:listOfPorts>', "true"),
        ((3, 1), "distrib", "", "true"),
        ((3, 1), "unheard_of", "", "true"),
        ((3, 1), "unheard_of", "<p:colour/>", "false"),
        ((3, 1), "groups", '<p:listOfGroups><p:group p:kind="partonomy"/></p:listOfGroups>', "0"),
        ((3, 1), "layout", '<p:listOfLayouts><p:layout p:id="a"/></p:listOfLayouts>', "false"),
        ((2, 4), "layout", "", "false"),
        ((2, 4), "layout", "<listOfEvents/>", "false"),
    ],
)
def test_markup_without_effect_is_read(tmp_path, level, package, markup, required):
    model = sweep.Model(with_package(Document(tmp_path, *level), package, markup, required))
    assert rates(model) == {"A": -0.5 * 3, "B": 2 * 0.5 * 3 * 2}


SUBMODEL = '<p:listOfSubmodels><p:submodel p:id="a" p:modelRef="b"/></p:listOfSubmodels>'


@pytest.mark.parametrize(
    ("package", "markup", "required"),
    [
        ("comp", SUBMODEL, "true"),
        ("comp", SUBMODEL, "false"),
        ("comp", f"<p:listOfPorts/>{SUBMODEL}", "true"),
        ("qual", "<p:listOfTransitions><p:transition/></p:listOfTransitions>", "true"),
        ("multi", '<listOfSpecies><species p:speciesType="a"/></listOfSpecies>', "true"),
        ("distrib", '<a definitionURL="http://www.sbml.org/sbml/symbols/distrib/normal"/>', "true"),
        ("unheard_of", "<p:force/>", "true"),
    ],
)
def test_a_package_that_changes_the_mathematics_is_named(sbml, package, markup, required):
    path = with_package(sbml, package, markup, required)
    assert f"package '{package}' is not supported" in refusal(sweep.Model, path)


@pytest.mark.parametrize(
    ("old", "new", "clue"),
    [
        ("</sbml>", "", "not valid XML"),
        ("<times/>", "<integral/>", "not valid SBML"),
        ("<sbml ", '<!DOCTYPE s [<!ENTITY a "b">]><sbml ', "entity"),
        ("<times/>", "<apply>" * 9999, "nested more than"),
    ],
)
def test_a_damaged_file(sbml, old, new, clue):
    sbml.path.write_text(sbml.save().read_text().replace(old, new))
    assert clue in refusal(sweep.Model, sbml.path)


def test_a_missing_extra_says_how_to_install_it(sbml, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    assert 'pip install "odesweep[sbml]"' in refusal(sbml.load)
