"""What a run would take: its sizes, its time from a short trial, and how its files were read."""

import time
from functools import partial

from sweep.engine import units
from sweep.engine.computation import Computation
from sweep.engine.realisations import event_rows
from sweep.engine.results.chunks import Chunk, Chunking
from sweep.engine.results.destination import ChunkBuffer
from sweep.engine.runner import Runner
from sweep.engine.scheduling import limits
from sweep.engine.scheduling.local import interruptibly
from sweep.engine.scheduling.plan import LANES, scattered_chunks

# Long enough that the clock and the cost of a call do not matter.
_TRIAL_SECONDS = 0.25
# A round of the trial is cut short after this long, so that a slow model does not keep the user.
_LONGEST_ROUND_SECONDS = 2.0
# The cost of a point varies over the study, so this many chunks from all over it are timed.
_TRIAL_CHUNKS = 16


def estimate(runner: Runner, workers: int | None, shards: int) -> str:
    contents, chunking, threads = runner.contents, runner.chunking, runner.threads(workers)
    # A computation of its own, which copies nothing.
    trial, copier = Computation(contents), runner.computation.copier
    seconds, tried = interruptibly(trial, partial(_trial, trial, chunking))
    shared = copier.overlap.points if copier else 0
    left = (contents.points - shared) * runner.share_left / shards
    busy = max(1, min(threads, round(left / chunking.points)))
    sizes = " x ".join(f"{dim} {size:,}" for dim, size in contents.sizes.items())
    done = f", {1 - runner.share_left:.0%} already written" if runner.existing else ""
    memory = limits.PROCESS_BYTES + threads * limits.worker_bytes(contents, chunking)
    rows = {
        "points": f"{contents.points:,}" + (f" ({sizes})" if sizes else ""),
        "chunks": f"{len(chunking):,} of up to {units.counted(chunking.points, 'point')}{done}",
        "bytes": f"{units.size(limits.store_bytes(contents, chunking))} before compression",
        "memory": f"about {units.size(memory)} with {units.counted(threads, 'worker')}",
        "time": f"about {units.duration(left * seconds / tried / busy)}"
        f"{' a shard' * (shards > 1)}, from {units.counted(tried, 'point')} run here at "
        f"{units.rate(tried / seconds)} on one core, without writing",
        **interruptibly(trial, partial(event_rows, trial)),
    }
    if copier:
        rows["reuse"] = f"up to {units.counted(shared, 'point')} from {copier.earlier.name}"
    lines = [f"{name:8}{text}" for name, text in rows.items()]
    for note in contents.study.notes:
        lines += ["", f"{note.file}, for {note.key}"]
        lines += [f"  {topic:9}{text}" for topic, text in note.facts]
    return "\n".join(lines)


def _trial(computation: Computation, chunking: Chunking) -> tuple[float, int]:
    """Time ever larger chunks until a round is long enough; return its seconds and points."""
    computation.evaluator()
    size = min(LANES, chunking.points)
    while True:
        pieces = Chunking.of_at_most(size, computation.contents.sizes)
        seconds, points = 0.0, 0
        for chunk in scattered_chunks(pieces, _TRIAL_CHUNKS):
            seconds, points = seconds + _time(computation, pieces, chunk), points + chunk.points
            if seconds > _LONGEST_ROUND_SECONDS:
                break
        # The summaries for bands have a fixed cost, which only a long run spreads.
        enough = _TRIAL_SECONDS * (4 if computation.contents.band_width else 1)
        if seconds >= enough or size >= chunking.points:
            return seconds, points
        size = min(4 * size, chunking.points)


def _time(computation: Computation, pieces: Chunking, chunk: Chunk) -> float:
    began = time.perf_counter()
    computation.run_chunk(ChunkBuffer(computation.contents, pieces), chunk.number)
    return time.perf_counter() - began
