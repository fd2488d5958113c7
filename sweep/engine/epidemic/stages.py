"""The stages that compute the outputs of epidemic models."""

from functools import partial

from sweep.engine.epidemic import algebra
from sweep.engine.epidemic.algebra import Components
from sweep.engine.epidemic.endemic import Endemic
from sweep.engine.epidemic.nested import Given, Grouped
from sweep.engine.epidemic.sensitivities import Sensitivities
from sweep.engine.epidemic.thresholds import Threshold
from sweep.engine.evaluator import Kind

KINDS = [
    Kind(["settled"], partial(Components, algebra.Settled)),
    Kind(["endemic"], partial(Components, Endemic)),
    Kind(["solved"], partial(Components, algebra.linear_solution)),
    Kind(["eigenvalue"], partial(Components, algebra.eigenvalue)),
    Kind(["eigenvalue_slope"], partial(Components, algebra.EigenvalueSlope)),
    Kind(["checked"], algebra.Checked),
    Kind(["threshold", "threshold_within"], partial(Grouped, Threshold, lambda part: part)),
    Kind(["given"], partial(Grouped, Given, lambda part: (part.value.name, part.args[0]))),
    Kind(
        ["sensitivity", "series_elasticity"],
        partial(Grouped, Sensitivities, lambda part: part.value.name),
    ),
]
