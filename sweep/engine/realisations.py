"""What a dry run says about the steps of a stochastic study."""

import numpy as np

from sweep.engine.computation import Computation
from sweep.engine.scheduling.plan import trial_results
from sweep_kernels.status import Status

# From about so many events on, a few thousand leaps are ten times as fast.
_MANY_EVENTS = 200_000
_ADVICE = 'use method = "tau_leap" with a dt'


def event_rows(computation: Computation) -> dict[str, str]:
    """A line on the events of a realisation, for the exact method."""
    solver = computation.contents.study.problem.solver
    if solver.method != "gillespie":
        return {}
    trial = trial_results(computation)
    text = f"about {trial.steps.mean():,.0f} a realisation"
    if stopped := np.count_nonzero(trial.status == Status.STEP_LIMIT):
        text = (
            f"{stopped} of {len(trial.status)} realisations tried would fail at max_steps = "
            f"{solver.max_steps:,}; raise that, or {_ADVICE}"
        )
    elif trial.steps.mean() > _MANY_EVENTS:
        text += f"; to be much faster, {_ADVICE}"
    return {"events": text}
