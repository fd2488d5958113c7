"""Compiled code on disk, by content.

Entries appear by atomic rename and carry a checksum, so any number of processes can share the
folder. A folder that cannot be written, or an entry that is damaged, only costs a compile.
"""

import hashlib
import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

_CHECKSUM_SIZE = hashlib.sha256().digest_size


def cache_folder() -> Path:
    if chosen := os.environ.get("ODESWEEP_CACHE_DIR"):
        return Path(chosen)
    # Unlike Path.home(), this does not raise for a user who has no home.
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "odesweep")  # noqa: PTH111


@cache
def _compiler_fingerprint() -> bytes:
    digest = hashlib.sha256(f"{version('numba')} {version('llvmlite')}".encode())
    for source in sorted(Path(__file__).parents[1].rglob("*")):
        if source.suffix in (".py", ".json"):
            digest.update(source.read_bytes())
    return digest.digest()


def cached(description: str, build: Callable[[], bytes]) -> bytes:
    """What `build` returns. `description` must hold all that it depends on besides this package."""
    path = (
        cache_folder() / hashlib.sha256(_compiler_fingerprint() + description.encode()).hexdigest()
    )
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[_CHECKSUM_SIZE:]).digest() == stored[:_CHECKSUM_SIZE]:
            return stored[_CHECKSUM_SIZE:]
    content = build()
    partial = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
    return content
