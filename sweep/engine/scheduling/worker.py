"""A Dask worker's part in a run."""

import json
import platform
import threading
from collections import deque
from dataclasses import dataclass
from typing import Any

from sweep.engine.computation import ChunkOutcome, Computation
from sweep.engine.results.chunks import Chunking
from sweep.engine.results.contents import Contents, versions
from sweep.engine.results.destination import ChunkBuffer, ChunkResult
from sweep.engine.reuse.copier import Copier
from sweep.engine.reuse.earlier import open_earlier
from sweep.engine.reuse.overlap import NotReusable
from sweep.engine.store.storage import files_at
from sweep.engine.store.store import Store, holds
from sweep.errors import RunError, StudyError
from sweep.study.loading import restore_study

# These decide the draws and the results, or how tasks travel.
MUST_MATCH = ("odesweep", "python", "numpy", "scipy", "numba", "llvmlite", "dask")
# Several clients may share a worker, and none tells it when a run has ended.
_RUNS_KEPT = 16

TaskResult = tuple[ChunkOutcome, list[ChunkResult]]


@dataclass(frozen=True)
class RunSpec:
    """All that a worker needs to take part in a run.

    Attributes:
        run: A name that no other run has.
        versions: Those of the client's packages.
        store: The store's address, or None if the results go back to the client.
        identity: What the store's claim says while it holds this study.
        reuse: The address of an earlier store, which the client has found fit to copy from.
    """

    run: str
    study_text: str
    chunk_shape: dict[str, int]
    versions: dict[str, str]
    store: str | None
    identity: str
    reuse: str | None = None


_computations: dict[str, tuple[Computation, Store | None]] = {}
_lock = threading.Lock()
_stopped: deque[str] = deque(maxlen=_RUNS_KEPT)


def run_chunks(fields: dict[str, Any], numbers: list[int]) -> TaskResult:
    """One task. `fields` are a RunSpec's, as plain data that any worker can unpickle."""
    spec = RunSpec(**fields)
    computation, store = _computation_for(spec)
    # The run may have been called off while its computation was being made.
    if spec.run in _stopped:
        computation.stop()
    if store is not None:
        with store.explained():
            return sum(
                (computation.run_chunk(store, number) for number in numbers), ChunkOutcome()
            ), []
    buffer = ChunkBuffer(
        computation.contents, Chunking(computation.contents.sizes, spec.chunk_shape)
    )
    return sum(
        (computation.run_chunk(buffer, number) for number in numbers), ChunkOutcome()
    ), buffer.chunks


def _computation_for(spec: RunSpec) -> tuple[Computation, Store | None]:
    """Each process reads the study and compiles it once, for its own processor."""
    with _lock:
        if spec.run not in _computations:
            compare_versions(spec.versions, versions(), f"a worker on {platform.node()}")
            contents, store = Contents(restore_study(json.loads(spec.study_text))), None
            if spec.store is not None:
                check_store(spec.store, spec.identity)
                chunking = Chunking(contents.sizes, spec.chunk_shape)
                store = Store(contents, chunking, files_at(spec.store), spec.identity)
            computation = Computation(contents)
            if spec.reuse is not None:
                computation.copier = _copier(spec.reuse, contents)
            _computations[spec.run] = computation, store
            for old in list(_computations)[:-_RUNS_KEPT]:
                del _computations[old]
        return _computations[spec.run]


def _copier(address: str, contents: Contents) -> Copier:
    try:
        return Copier(open_earlier(address), contents)
    except (StudyError, NotReusable) as error:
        raise RunError(f"a worker on {platform.node()} cannot reuse {address}: {error}") from None


def check_store(address: str, identity: str) -> None:
    """Raise RunError unless this process sees the client's store and can write to it."""
    try:
        files = files_at(address)
        if not holds(files, identity):
            raise OSError("it is not there")
        files.probe()
    except (OSError, StudyError) as error:
        raise RunError(
            f"a worker on {platform.node()} cannot use the store {address}: {error}\n"
            "Put it on a file system that every worker mounts at the same path, or on S3."
        ) from None


def stop(run: str) -> None:
    """Make the chunks of this run that are under way give up."""
    _stopped.append(run)
    if found := _computations.get(run):
        found[0].stop()


def compare_versions(own: dict[str, str], other: dict[str, str], whose: str) -> None:
    def release(found: dict[str, str], name: str) -> str:
        version = found.get(name, "missing")
        return version.rpartition(".")[0] if name == "python" else version

    lines = [
        f"\n  {name}: {release(other, name)} there, {release(own, name)} here"
        for name in MUST_MATCH
        if release(other, name) != release(own, name)
    ]
    if lines:
        raise RunError(f"{whose} has other packages{''.join(lines)}\nUse the same environment.")
