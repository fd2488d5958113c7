"""The public `run`."""

from __future__ import annotations

import os
import warnings
from typing import TYPE_CHECKING

from sweep.engine.cube import open_cube
from sweep.engine.results.destination import Memory
from sweep.engine.runner import Runner, check_workers, failure_notice
from sweep.study.study import Study, load_study

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def run(
    study: Study | str | os.PathLike[str],
    store: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    client: Client | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Run a study and return its cube. Failed points are counted in a RuntimeWarning.

    Args:
        study: A Study, or the path of a study file.
        store: A folder or s3:// URL to write to, or to resume. The cube is then lazy. Without
            one it is held in memory.
        workers: Threads to use; by default every core that this process may use.
        client: A Dask client, to run on its cluster instead.
        chunk_size: The most points in a chunk. It changes no result, and an existing store keeps
            its own.
        progress: Whether to show progress; by default only on a terminal or in a notebook.
        overwrite: Whether to replace what the store holds.

    Raises:
        StudyError: The input is bad, or the store holds another study.
        RunError: The run could not finish. Running it again resumes it.
    """
    check_workers(workers, on_cluster=client is not None)
    runner = Runner(load_study(study), store, chunk_size, overwrite)
    try:
        destination, outcome = runner.run(workers, client, progress=progress)
    except KeyboardInterrupt as interrupt:
        if store is not None:
            interrupt.add_note(f"Finished chunks are kept. Run it on {store} again to resume.")
        raise
    if outcome.tally.failed:
        warnings.warn(failure_notice(runner.contents, outcome.tally), RuntimeWarning, stacklevel=2)
    return destination.cube() if isinstance(destination, Memory) else open_cube(store or "")
