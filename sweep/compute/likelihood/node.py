"""log_likelihood() as a computed node, and its derivatives, which share its runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweep.compute.likelihood.observations import Observations
from sweep.compute.likelihood.runs import Overriding, as_output
from sweep.compute.likelihood.sums import Summation, Sums
from sweep.compute.nodes import Derivatives, NoDerivative, NodeType, Phase
from sweep.compute.problem import Problem
from sweep.compute.stage import (
    NO_POINTS,
    Bytes,
    Columns,
    Replay,
    Results,
    failed_points,
    first_failure,
)
from sweep.expr.graph import Expr, names, parameter
from sweep_kernels.pointwise import Array


@dataclass(frozen=True)
class _Sum:
    """The value of a node: the log likelihood of these, or its derivative `by` a parameter."""

    observations: tuple[Observations, ...]
    by: str | None = None


def log_likelihood(observations: Sequence[Observations]) -> Expr:
    """Its arguments are the parameters that it reads besides the model's, to count as used."""
    used: dict[str, None] = {}
    for each in observations:
        written, given = each.expressions[:2], each.expressions[2:]
        own = set.intersection(*map(set, each.measured.overrides))
        used |= dict.fromkeys(x for x in names(written, "parameter", "held") if x not in own)
        used |= dict.fromkeys(names(given, "parameter"))
    return _LOG_LIKELIHOOD(*map(parameter, used), value=_Sum(tuple(observations)))


def is_likelihood(part: Expr) -> bool:
    """Whether it is such a node, or the derivative of one."""
    return isinstance(part.value, _Sum)


def _derivative(derivatives: Derivatives, part: Expr) -> Expr:
    name, problem, observations = derivatives.name, derivatives.problem, part.value.observations
    overriding = Overriding(problem.freeing(*derivatives.kept), observations)
    if name in overriding.followers:
        raise NoDerivative(
            f"log_likelihood() by '{name}', which differs between the data's runs,",
            "Take it by a parameter that those values are made of.",
        )
    # A prediction that has no derivative raises here, while the study is checked.
    written = (x for each in observations for x in (each.predicted, each.argument))
    Derivatives(overriding.inner, name).of_each(map(as_output, written))
    return _SLOPE(parameter(name), *part.args, value=replace(part.value, by=name))


class _LikelihoodStage:
    def __init__(self, problem: Problem, nodes: Sequence[Expr]) -> None:
        self._wanted: list[_Sum] = [part.value for part in nodes]
        every = list(dict.fromkeys(x for each in self._wanted for x in each.observations))
        by = list(dict.fromkeys(each.by for each in self._wanted if each.by))
        self._members = [[every.index(x) for x in each.observations] for each in self._wanted]
        self._summation = Summation(problem, every, by)
        self.compile = self._summation.compile

    def __call__(self, columns: Columns, count: int, stop: Bytes) -> Results:
        found, results = self._summation(columns, count, stop)
        results.values, results.failed = self._totals(found, count), []
        for wanted, members in zip(self._wanted, self._members, strict=True):
            own = (found[i] for i in members)
            statuses = [x.status[_position(x, wanted) or 0] for x in own if x.status is not None]
            results.failed.append(failed_points(first_failure(statuses)) if statuses else NO_POINTS)
        return results

    def replay(self, count: int) -> Replay:
        summation = self._summation.replay(count)
        return lambda columns: self._totals(found, count) if (found := summation(columns)) else None

    def _totals(self, found: Sequence[Sums], count: int) -> list[Array]:
        totals = np.zeros((len(self._wanted), count))
        for total, wanted, members in zip(totals, self._wanted, self._members, strict=True):
            for sums in (found[i] for i in members):
                if (position := _position(sums, wanted)) is not None:
                    total += sums.values[position]
                else:
                    total[~np.isfinite(sums.values[0])] = np.nan
        return list(totals)


def _position(sums: Sums, wanted: _Sum) -> int | None:
    """Among `sums.values`; None for the derivative by a parameter that they do not depend on."""
    if wanted.by is None:
        return 0
    return 1 + sums.by.index(wanted.by) if wanted.by in sums.by else None


_LOG_LIKELIHOOD = NodeType(
    op="log_likelihood",
    stage=_LikelihoodStage,
    phase=Phase.TRAJECTORIES,
    equilibrates=True,
    derivative=_derivative,
)
_SLOPE = NodeType(
    op="log_likelihood_slope",
    stage=_LikelihoodStage,
    phase=Phase.TRAJECTORIES,
    equilibrates=True,
    called="a derivative of log_likelihood()",
)
