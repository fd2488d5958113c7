"""Sizes, durations, counts, rates and commands, written for messages."""

import shlex
import subprocess
import sys


def size(nbytes: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if nbytes < 999.5:
            return f"{nbytes:.3g} {unit}"
        nbytes /= 1000
    return f"{nbytes:.3g} PB"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.2f} s" if seconds < 1 else f"{seconds:.1f} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rate(points_per_second: float) -> str:
    return f"{points_per_second:,.{0 if points_per_second >= 10 else 2}f} points/s"


def command(subcommand: str, store: str, *options: str) -> str:
    """Such as "sweep status 'my cube.zarr'", quoted for this system's shell."""
    words = ["sweep", subcommand]
    words += [*options, "--", store] if store.startswith("-") else [store, *options]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
