import json
from datetime import date

import numpy as np
import pytest

import sweep
from tests.reporting.looking import cube_of, faults, legend


def dated(end, **coords):
    cube = cube_of({**coords, "time": np.linspace(0, end, 41)}, cases=lambda c: c.time)
    return cube.assign_attrs(study=json.dumps({"time": {"origin": "2020-11-15"}}))


def ticks(ax):
    ax.figure.draw_without_rendering()
    return {tick.get_text(): tick.get_position()[0] for tick in ax.get_xticklabels()}


@pytest.mark.parametrize(
    ("end", "label", "day"),
    [
        (1, "00:00\n16 Nov", date(2020, 11, 16)),
        (5, "18 Nov", date(2020, 11, 18)),
        (160, "Jan\n2021", date(2021, 1, 1)),
        (2000, "2024", date(2024, 1, 1)),
    ],
)
def test_a_tick_lies_on_its_date(end, label, day):
    ax = sweep.plot(dated(end), "cases")
    assert ticks(ax)[label] == (day - date(2020, 11, 15)).days
    assert ax.get_xlabel() == "date"
    assert not faults(ax.figure)


def test_a_span_beyond_the_calendar_stays_in_days():
    assert sweep.plot(dated(1e9), "cases").get_xlabel() == "days from 2020-11-15"


def test_a_time_is_chosen_and_named_by_its_date():
    cube = dated(40, k=[1.0, 2, 3])
    ax = sweep.plot(cube, "cases", select={"time": "2020-12-01"})
    assert (ax.get_title(), ax.lines[0].get_ydata()[0]) == ("1 Dec 2020", 16)
    ax = sweep.plot(cube, "cases", x="k", select={"time": [date(2020, 11, 16), 2]})
    assert legend(ax) == ["16 Nov 2020", "17 Nov 2020"]


def test_a_statistic_keeps_the_calendar():
    study = sweep.Study(
        "sir",
        sample={"n": 4, "parameters": {"beta": "uniform(0.2, 0.4)"}},
        time={"origin": "2020-11-15", "end": 160, "step": 10},
        outputs={"I": "series(I)"},
    )
    assert "Jan\n2021" in ticks(sweep.plot(sweep.summarize(sweep.run(study), "I")))
