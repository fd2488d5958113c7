"""What doubling a grid costs with `reuse`, beside a fresh run, on one core and into stores.

`python -m benchmarks.reuse [VALUES]` prints the figures. The aim is at most 0.65 of a fresh run.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import sweep
from benchmarks import timing
from benchmarks.overheads import compare
from benchmarks.workloads import WORKLOADS

# Values along each side of the earlier grid.
VALUES = 384
ROUNDS = 5


def _study(**grid: str) -> sweep.Study:
    work = WORKLOADS["seasonal"]
    fixed = {name: sum(ends) / 2 for name, ends in work.ranges.items() if name not in grid}
    return sweep.Study(
        work.model, grid=grid, parameters=fixed, time={"end": work.end}, outputs=work.outputs()
    )


def main(values: int = VALUES) -> None:
    timing.pin(timing.CORES[:1])
    ranges = WORKLOADS["seasonal"].ranges
    axis = {name: f"linspace({low}, {high}, {{}})" for name, (low, high) in ranges.items()}
    earlier = {name: axis[name].format(values) for name in ("beta", "swing")}
    with tempfile.TemporaryDirectory() as folder:
        old, fresh, reused = (Path(folder, f"{name}.zarr") for name in ("old", "fresh", "reused"))
        sweep.run(_study(**earlier), old, workers=1)
        # Refining the first axis adds whole rows, and the last puts a new point between each two.
        for name in earlier:
            print(f"twice as many values of {name}: {values * (2 * values - 1):,} points")
            finer = _study(**earlier | {name: axis[name].format(2 * values - 1)})
            run = partial(sweep.run, finer, workers=1, overwrite=True, progress=False)
            compare(
                {"fresh": partial(run, fresh), "reuse": partial(run, reused, reuse=old)}, ROUNDS
            )
            assert sweep.open_cube(reused).identical(sweep.open_cube(fresh))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
