import json
import tomllib

import pytest

import sweep
from sweep.cli import main

VACCINATION = {
    "groups": {"age": ["0-19", "20-59", "60+"]},
    "infected": ["I"],
    "flows": {
        "infection[age]": "S[age] -> I[age]: lambda[age] * S[age]",
        "dose[age]": "S[age] -> V[age]: nu * S[age]",
        "recovery[age]": "I[age] ->: I[age]",
    },
    "definitions": {"lambda[age]": "beta * sum(C[age, j] * I[j] / N[j] for j in age)"},
    "parameters": {"beta": 2, "nu": 0.1, "C[age, age]": 1, "N[age]": [10, 20, 30]},
    "initial": {"S[age]": "N[age] - I[age]", "I[age]": "0.0001 * N[age]"},
}


def refusal(**changes):
    with pytest.raises(sweep.StudyError) as raised:
        sweep.Study(sweep.Model(**VACCINATION | changes), outputs={"growth": "R0() - 1"})
    return str(raised.value)


def pasted(message):
    lines = [line for line in message.splitlines() if line.startswith("    ")]
    return tomllib.loads("\n".join(lines))["model"]["disease_free"]


def test_the_refusal_names_the_output_the_cause_and_lines_that_mend_it():
    message = refusal()
    assert "R0() in the output growth" in message
    assert "move to V[0-19], V[20-59], V[60+] and are not replaced, as under vaccination" in message
    assert pasted(message) == {"S[age]": "N[age]"}
    mended = sweep.Model(**VACCINATION, disease_free=pasted(message))
    cube = sweep.run(sweep.Study(mended, outputs={"R0": "R0()"}))
    assert cube["R0"].item() == pytest.approx(6)


def test_members_that_differ_get_a_line_each():
    message = refusal(initial={"S[age]": [9, 20, 30], "I[0-19]": 1, "V[60+]": "N[60+] / 2"})
    values = {"S[0-19]": "10", "S[20-59]": "20", "S[60+]": "30", "V[60+]": "N[60+] / 2"}
    assert pasted(message) == values


def test_the_diagram_needs_no_disease_free_state(tmp_path):
    tables = {key: x for key, x in VACCINATION.items() if key != "infected"}
    lines = ['outputs = { R0 = "R0()" }', "[model]", 'infected = ["I"]']
    for key, table in tables.items():
        lines += [f"[model.{key}]", *(f'"{name}" = {json.dumps(x)}' for name, x in table.items())]
    (study := tmp_path / "study.toml").write_text("\n".join(lines))
    assert main(["run", str(study), "-o", str(tmp_path / "run.zarr")]) == 2
    assert main(["diagram", str(study), "-o", str(tmp_path / "flows.svg")]) == 0
