"""The analysis of models with no infected states."""

import json
import pickle

import numpy as np
from pytest import approx

import sweep
from sweep.cli import main


def test_lorenz_has_three_unstable_equilibria_and_settles_on_none():
    lorenz = {"x": "10 * (y - x)", "y": "x * (28 - z) - y", "z": "x * y - 8 / 3 * z"}
    found = pickle.loads(pickle.dumps(sweep.analyze(sweep.Model(lorenz, initial={"x": 1}))))
    states, side = [list(x.values()) for x in found.equilibria], np.sqrt(72)
    assert np.array(states) == approx(np.array([[-side, -side, 27], [0, 0, 0], [side, side, 27]]))
    assert found.eigenvalues[1] == approx([(1201**0.5 - 11) / 2, -8 / 3, (-(1201**0.5) - 11) / 2])
    assert (found.stable, found.steady, found.warnings) == ([False] * 3, None, [])
    assert "settles on no equilibrium" in str(found)


def test_totals_and_counters_at_the_command_line(tmp_path, capsys):
    path = tmp_path / "pair.toml"
    path.write_text(
        'parameters = {k = 1}\ninitial = {A = 4}\n[equations]\nA = "B - k * A"\n'
        'B = "k * A - B"\nturns = "B"\n'
    )
    assert main(["analyze", str(path), "--set", "k=3", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["conserved"] == {"A + B": 4}
    assert found["steady"] == {"A": approx(1), "B": approx(3), "turns": None}
    [only] = found["equilibria"]
    assert only["stable"] and only["eigenvalues"] == [[approx(-4), 0]]
