"""Hand a run over to Slurm, as a job array that fits the site's limits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from sweep.engine import units
from sweep.engine.runner import Runner, check_count
from sweep.engine.scheduling import slurm
from sweep.engine.scheduling.slurm import JobArray

# Slurm's default MaxArraySize. Up to it, printing a script does not need Slurm to answer.
_USUAL_MOST_JOBS = 1001


def plan_array(
    runner: Runner, shards: int, cpus: int, throttle: int | None, options: Mapping[str, str | None]
) -> JobArray:
    """The array that the user asks for. `options` are those of sbatch, and replace our defaults."""
    assert runner.files is not None
    for flag, count in (("--shards", shards), ("--cpus", cpus), ("--throttle", throttle)):
        check_count(flag, count)
    name = f"sweep-{Path(runner.files.name).stem}"
    defaults = {"job-name": name, "ntasks": "1", "cpus-per-task": str(cpus)}
    # The jobs read the study from the store, so its file may change while they wait.
    arguments = [runner.files.address, *_reuse_option(runner)]
    return JobArray(arguments, min(shards, len(runner.chunking)), {**defaults, **options}, throttle)


def _reuse_option(runner: Runner) -> list[str]:
    copier = runner.computation.copier
    return [f"--reuse={copier.earlier.address}"] if copier else []


def printable_script(array: JobArray, arguments: Sequence[str]) -> tuple[str, list[str]]:
    """The script with other arguments for the study and its store, and notes for the user."""
    notes: list[str] = []
    if array.jobs > _USUAL_MOST_JOBS and slurm.is_installed():
        array, notes = _within_limits(array)
    return replace(array, arguments=[*arguments, *array.arguments[1:]]).script(), notes


def submit_array(runner: Runner, array: JobArray) -> tuple[str, int, list[str]]:
    """Make the store and queue its jobs. Nothing is written if Slurm objects beforehand.

    Returns the array's job number, how many jobs it has, and notes for the user.
    """
    watchdog = runner.computation.watchdog
    with watchdog.watching("Slurm to answer"):
        array, notes = _within_limits(array)
        if objection := slurm.objection(array):
            slurm.check_queueable(array)
            notes.append(f"the jobs are queued, but Slurm cannot start them yet:\n{objection}")
    runner.prepare()
    with watchdog.watching("Slurm to take the job array"):
        return slurm.submit(array), array.jobs, notes


def _within_limits(array: JobArray) -> tuple[JobArray, list[str]]:
    """Fewer, longer shards if need be. Several arrays would not get past a limit on queued jobs."""
    jobs = slurm.most_jobs(array)
    if jobs == array.jobs:
        return array, []
    note = (
        f"Slurm takes only {units.counted(jobs, 'job')} here, not {array.jobs:,}, so each has "
        f"{array.jobs / jobs:.3g} times the work. If they reach their time limit, submit again."
    )
    return replace(array, jobs=jobs), [note]
