"""Choose the size of a chunk.

The choice rests on counted steps, never on a clock or on the machine, so a study is cut the same
way each time.
"""

import math

import numpy as np

from sweep.compute.nodes import is_computed, type_of
from sweep.compute.stage import Results
from sweep.engine.computation import Computation
from sweep.engine.results.chunks import Chunk, Chunking
from sweep.engine.results.contents import Contents
from sweep.expr.graph import walk
from sweep_kernels.status import METHODS

# Long enough to hide the cost of a task and of its files; short enough to keep many cores busy.
_CHUNK_NANOSECONDS, _NANOSECONDS_A_FILE = 2e8, 2e7
# A summary for bands costs about as much to store and merge as a short chunk does to run.
_LONGER_FOR_BANDS = 4
# Bounds a worker's memory, which holds a few chunks at a time.
_CHUNK_BYTES = 2**25
# A small study still spreads over a laptop's cores, and a huge one is not cut into too many files.
_FEWEST_CHUNKS, _MANY_CHUNKS = 8, 2**16
# A chunk of fewer points than the kernel has lanes takes no less time.
LANES = 16
_STIFF = METHODS.index("stiff")


def choose_chunking(computation: Computation, chunk_size: int | None) -> Chunking:
    contents = computation.contents
    if chunk_size is None:
        chunk_size = (
            LANES if contents.points <= LANES * _FEWEST_CHUNKS else _fitting_size(computation)
        )
        chunk_size = min(chunk_size, max(1, int(_CHUNK_BYTES / bytes_per_point(contents))))
    return Chunking.of_at_most(chunk_size, contents.sizes)


def bytes_per_point(contents: Contents) -> float:
    """What a task holds for each of its points: the parameters and the results."""
    results = sum(
        variable.nbytes for variable in contents.having("point") + contents.having("cell")
    )
    return results / contents.points + 8 * len(contents.study.space.swept)


def scattered_chunks(chunking: Chunking, count: int) -> list[Chunk]:
    """Up to `count` chunks from all over the study."""
    # Steps of the golden ratio do not fall in with the period of any dimension.
    numbers = [int((0.5 + k * 0.6180339887498949) % 1 * len(chunking)) for k in range(count)]
    return [chunking[number] for number in dict.fromkeys(numbers)]


def _fitting_size(computation: Computation) -> int:
    contents = computation.contents
    target = _CHUNK_NANOSECONDS * (_LONGER_FOR_BANDS if contents.band_width else 1)
    target = max(target, _NANOSECONDS_A_FILE * len(contents.variables))
    by_time = 2 ** math.floor(math.log2(target / _rough_nanoseconds(computation)))
    size = min(max(by_time, contents.points / _MANY_CHUNKS), contents.points / _FEWEST_CHUNKS)
    return max(LANES, math.ceil(size))


def trial_results(computation: Computation) -> Results:
    """Those of a few points from all over the study."""
    points = scattered_chunks(Chunking.of_at_most(1, computation.contents.sizes), LANES)
    space = computation.contents.study.space
    columns = space.joined_columns(tuple(point.block.values()) for point in points)
    return computation.evaluate(columns, len(points))


def _rough_nanoseconds(computation: Computation) -> float:
    """The cost of a point within a factor of a few, from the steps that some points take."""
    study = computation.contents.study
    system = study.problem.system
    trial = trial_results(computation)
    states, operations = len(system.states), len(list(walk(system.rates.values())))
    per_step = 0.2 * (operations + 6 * states) + (trial.method == _STIFF) * states**3 / 50
    stepping = float(np.mean(trial.steps * per_step))
    parts = walk(study.expressions)
    costly = sum(type_of(part).is_costly for part in parts if is_computed(part))
    saving = sum(values[0].size for values in trial.values)
    return 20 + 3 * saving + stepping + min(costly, 4) * (5 * stepping + 5 * states**3)
