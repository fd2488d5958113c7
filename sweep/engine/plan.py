"""Choose the size of a chunk.

The choice rests on counted steps, never on a clock or on the machine, so a study is cut the same
way each time.
"""

import math

import numpy as np

from sweep.engine.chunks import Chunk, Chunking
from sweep.engine.job import Job
from sweep.engine.layout import Layout
from sweep.model.expr import walk

# Long enough to hide the cost of a task and of its files; short enough to keep many cores busy.
_CHUNK_NANOSECONDS = 2e8
# A summary for bands costs about as much to store and merge as a short chunk does to run.
_LONGER_FOR_BANDS = 4
_CHUNK_BYTES = 2**25
_FEWEST_CHUNKS, _MANY_CHUNKS = 8, 2**16
# A chunk of fewer points than the kernel has lanes takes no less time.
LANES = 16
_STIFF = 3
_SEARCHES = ("threshold", "endemic", "eigenvalue", "elasticity", "bifurcation")


def choose_chunking(job: Job, chunk_size: int | None) -> Chunking:
    layout = job.layout
    if chunk_size is None:
        chunk_size = LANES if layout.points <= LANES * _FEWEST_CHUNKS else _fitting_size(job)
        chunk_size = min(chunk_size, max(1, int(_CHUNK_BYTES / bytes_per_point(layout))))
    return Chunking.of_at_most(chunk_size, layout.sizes)


def bytes_per_point(layout: Layout) -> float:
    """What a task holds for each of its points: the parameters and the results."""
    results = sum(variable.nbytes for variable in layout.having("point") + layout.having("cell"))
    return results / layout.points + 8 * len(layout.study._space.swept)


def scattered_chunks(chunking: Chunking, count: int) -> list[Chunk]:
    """Up to `count` chunks from all over the study."""
    # Steps of the golden ratio do not fall in with the period of any dimension.
    numbers = [int((0.5 + k * 0.6180339887498949) % 1 * len(chunking)) for k in range(count)]
    return [chunking[number] for number in dict.fromkeys(numbers)]


def _fitting_size(job: Job) -> int:
    layout = job.layout
    target = _CHUNK_NANOSECONDS * (_LONGER_FOR_BANDS if layout.band_width else 1)
    by_time = 2 ** math.floor(math.log2(target / _rough_nanoseconds(job)))
    size = min(max(by_time, layout.points / _MANY_CHUNKS), layout.points / _FEWEST_CHUNKS)
    return max(LANES, math.ceil(size))


def _rough_nanoseconds(job: Job) -> float:
    """The cost of a point within a factor of a few, from the steps that some points take."""
    study = job.layout.study
    system = study._problem.system
    points = scattered_chunks(Chunking.of_at_most(1, job.layout.sizes), LANES)
    rows = [study._space.columns(tuple(point.block.values())) for point in points]
    columns = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    trial = job.evaluate(columns, len(rows))
    states, operations = len(system.states), len(list(walk(system.rates.values())))
    per_step = 0.2 * (operations + 6 * states) + (trial.method == _STIFF) * states**3 / 50
    stepping = float(np.mean(trial.steps * per_step))
    parts = walk([part for output in study._outputs for part in output.expressions])
    searches = sum(any(word in part.op for word in _SEARCHES) for part in parts)
    saving = sum(values[0].size for values in trial.values)
    return 20 + 3 * saving + stepping + min(searches, 4) * (5 * stepping + 5 * states**3)
