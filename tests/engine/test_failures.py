import numpy as np
import pytest
import xarray as xr

from sweep.engine.failures import failures
from sweep_kernels.status import ADVICE, Status


@pytest.fixture
def cube():
    status = np.ones((4, 2, 5), np.uint8)
    status[2:, 1, [0, 3]] = Status.BLOW_UP
    status[0, :, 4] = Status.STEP_LIMIT
    status[1, 0] = Status.NOT_RUN
    coordinates = {
        "beta": [0.1, 0.2, 0.3, 0.4],
        "scenario": ["open", "closed"],
        "gamma": ("sample", [5.0, 1.0, 9.0, 2.0, 7.0]),
        "time": [0.0, 1.0],
    }
    return xr.Dataset({"status": (("beta", "scenario", "sample"), status)}, coordinates)


@pytest.mark.parametrize("chunks", [None, 1, 3])
def test_failures_are_counted_by_cause_and_place(cube, chunks):
    found = failures(cube.chunk(chunks) if chunks else cube)
    assert (found.points, found.ok, found.not_run, found.failed) == (40, 29, 5, 6)
    assert [(cause.name, cause.count, cause.where) for cause in found.causes] == [
        ("blow_up", 4, "beta 0.3 to 0.4, gamma 2 to 5, scenario closed"),
        ("step_limit", 2, "beta = 0.1, gamma = 7, scenario closed, open"),
    ]
    assert ADVICE[Status.BLOW_UP][1] in found.describe()


def test_a_selection_has_its_own_failures(cube):
    [cause] = failures(cube.sel(beta=0.3, scenario="closed", sample=0)).causes
    assert (cause.count, cause.where) == (1, "beta = 0.3, gamma = 5, scenario closed")


def test_a_status_of_a_later_version_still_counts_as_a_failure(cube):
    cube.status[1, 0, 0] = 200
    assert failures(cube).causes[-1].name == "status_200"
