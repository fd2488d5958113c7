import numpy as np
import pytest

import sweep
from sweep.reporting.outcome_tables import TableCell, outcome_table
from sweep.reporting.outcomes import conditions_of, outcomes_of, prepared

# Each y[age] is a * (1 - cut) * k[age] * t.
MODEL = sweep.Model(
    {"y[age]": "a * (1 - cut) * k[age]"},
    groups={"age": ["young", "old"]},
    parameters={"k[age]": [100, 900], "a": 1, "cut": 0},
)
KEYS = {
    "scenarios": {"none": {}, "most": {"cut": 0.75}},
    "time": {"end": 10, "origin": "2021-03-01"},
    "outputs": {
        "all deaths": "final(y[age])",
        "share": "final(y[age]) / k[age]",
        "top": "peak(y[age])",
        "alarm": "first_time(y[old] > 4950)",
        "high": "final(y[old]) > 13510",
    },
}


def tables(asked=(), **keys):
    cube = prepared(sweep.run(sweep.Study(MODEL, **(KEYS | keys))))
    outcomes = outcomes_of(cube, asked)
    return {x.title: outcome_table(cube, x) for x in outcomes + conditions_of(cube, outcomes)}


@pytest.fixture(scope="module")
def sampled():
    return tables(["top[old] < 3000"], sample={"table": {"a": np.linspace(1, 2, 200)}})


def test_a_total_has_its_interval_and_its_paired_change(sampled):
    table = sampled["all deaths, summed over age"]
    assert table.header == ["Scenario", "Mean", "Change from none"]
    assert table.blocks[""] == [
        [TableCell("none"), TableCell("15,000", "10,250 to 19,750"), TableCell()],
        [
            TableCell("most"),
            TableCell("3,750", table.blocks[""][1][1].interval),
            TableCell("−11,250 (−75%)", table.blocks[""][1][2].interval),
        ],
    ]
    low, high = table.blocks[""][1][2].interval.replace("−", "-").replace(",", "").split(" to ")
    assert [float(low), float(high)] == pytest.approx([-0.75 * 19750, -0.75 * 10250], abs=1)


def test_shares_and_peaks_are_not_added_up(sampled):
    assert list(sampled["share"].blocks) == list(sampled["top"].blocks) == ["age young", "age old"]


def test_a_time_is_a_date_or_never(sampled):
    [(_, sometime, _), (_, never, _)] = sampled["alarm"].blocks[""]
    # The mean of 5.5 / a is 5.5 log 2 = 3.8 days.
    assert sometime.value == "4 Mar 2021"
    assert never == TableCell(remark="never, in 200 of 200")


def test_a_change_of_time_has_its_unit_and_its_draws():
    scenarios = {"none": {}, "half": {"cut": 0.5}}
    table = tables(scenarios=scenarios, sample={"table": {"a": [1, 2, 2]}})["alarm"]
    # The alarm is at 5.5 / a, and with half the rate at 11 / a, if that is before the end.
    assert table.blocks[""][1][2] == TableCell(
        "+2.75 days", remark="over the 2 of 3 draws that have a value in both scenarios"
    )


@pytest.mark.parametrize(
    ("title", "chances"),
    [
        ("high", ["50%", "0%"]),
        ("alarm happens", ["100%", "0%"]),
        ("top[old] < 3000", ["0%", "34%"]),
    ],
)
def test_chances(sampled, title, chances):
    assert [chance.value for _, chance in sampled[title].blocks[""]] == chances


def test_a_short_grid_is_listed_and_a_long_one_gives_its_range():
    short = tables(grid={"a": [1, 2]})
    assert short["all deaths, summed over age"].blocks["a = 2"][1][2].value == "−15,000 (−75%)"
    assert [row[1].value for row in short["high"].blocks["a = 2"]] == ["yes", "no"]
    long = tables(grid={"a": "linspace(1, 3, 9)"})
    table = long["all deaths, summed over age"]
    assert table.header[1] == "Value, over a"
    assert [x.value for x in table.blocks[""][1]] == ["most", "2,500 to 7,500", "−22,500 to −7,500"]
    assert [row[1].value for row in long["high"].blocks[""]] == ["at 67% of the points", "no"]
    assert long["alarm"].blocks[""][1][1].remark == "never, in 5 of 9"
