"""The coefficients of the explicit methods, as data that checks itself."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

Row = tuple[float, ...]


@dataclass(frozen=True)
class Tableau:
    """Stage s is the rate at t + nodes[s] h and y + h Σ rows[s][j] k[j].

    Attributes:
        last: The stage that is taken at the new state. Any after it serve the dense output.
        error: Weights of the error estimate.
        rough_error: Weights of a second estimate of lower order, or none.
        dense: Weights of θ, θ² and so on in the dense output.
        stability_limit: Where the stability region ends on the negative axis.
    """

    nodes: Row
    rows: tuple[Row, ...]
    last: int
    error: Row
    rough_error: Row
    dense: tuple[Row, ...]
    stability_limit: float

    def __post_init__(self) -> None:
        weights = np.zeros(len(self.nodes))
        weights[: self.last] = self.rows[self.last]
        conditions = {
            "each row sums to its node": [sum(row) for row in self.rows] - np.array(self.nodes),
            "the estimates vanish on constants": [sum(self.error), sum(self.rough_error)],
            "the dense output ends at the new state": np.sum(self.dense, axis=0) - weights,
            "the last two stages lie at the end": np.subtract(self.nodes[self.last - 1 :][:2], 1),
        }
        for name, residuals in conditions.items():
            if np.max(np.abs(residuals)) > 1e-11:
                raise ValueError(f"this does not hold for the tableau: {name}")


def _load(name: str) -> Tableau:
    keys = json.loads(Path(__file__).with_name(f"{name}.json").read_text())
    del keys["source"]
    return Tableau(**keys)


DORMAND_PRINCE = _load("dormand_prince")
TSITOURAS = _load("tsitouras")
DOP853 = _load("dop853")
