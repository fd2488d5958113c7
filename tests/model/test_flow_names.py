"""The definitions of a model of equations count the events of the flows that they stand for."""

import pytest

from sweep.model.inference import flows_of
from sweep.model.loading import load_model
from tests.compute.realising import realised

VALUES = {"parameters": {"b": 0.003, "p": 0.4, "g": 0.1, "e": 0.002}, "initial": {"S": 99, "I": 1}}
INFECTION = {"infection": "b * S * I"}
SHARED_OUT = {"S": "-infection", "A": "p * infection", "I": "(1 - p) * infection - g * I"}
TWO_ROUTES = {"S": "-infection - imports", "I": "infection + imports - g * I"}


@pytest.mark.parametrize(
    ("equations", "definitions", "cases"),
    [
        (SHARED_OUT, INFECTION, "infection"),
        (TWO_ROUTES, INFECTION | {"imports": "e * S"}, "infection + imports"),
        ({"S": "-infection", "I": "infection"}, {"new": "infection"} | INFECTION, "infection"),
        ({"S": "-b * S * I - e * S", "I": "b * S * I"}, {"gone": "S * (e + b * I)"}, "gone"),
    ],
)
def test_a_definition_counts_all_its_events(equations, definitions, cases):
    model = VALUES | {"equations": equations, "definitions": definitions}
    cube = realised(model, {"cases": f"integral({cases})", "S": "final(S)"}, 30, 50)
    assert (cube.cases == 99 - cube.S).all()
    assert cube.cases.std() > 1


@pytest.mark.parametrize(
    ("equations", "definition"),
    [
        ({"S": "-S", "I": "-I"}, "S + I"),
        ({"S": "-g * S", "I": "-g * I"}, "p * S"),
        ({"S": "-2 * g * S", "I": "g * S", "R": "g * S"}, "g * S"),
        ({"S": "e - g * S", "I": "0"}, "e - g * S"),
    ],
)
def test_a_population_or_a_doubtful_or_net_rate_counts_no_events(equations, definition):
    model = load_model(VALUES | {"equations": equations, "definitions": {"x": definition}})
    found = flows_of(model.system)
    assert found.flows
    assert not found.counted
