"""Write and submit a Slurm job array with one shard a job."""

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence

from sweep.errors import RunError, StudyError

# These would undo the one shard to each job.
_OURS = ("array", "wrap")


def array_script(arguments: Sequence[str], shards: int, options: Mapping[str, str | None]) -> str:
    """A script whose jobs do `sweep run ARGUMENTS`. An option of None is a flag of sbatch."""
    for name in options:
        if name in _OURS:
            raise StudyError(f"sweep submit sets sbatch's --{name} itself\nUse --shards.")
    directives = [_directive(name, value) for name, value in options.items()]
    command = shlex.join([sys.executable, "-m", "sweep", "run", *arguments])
    lines = [
        "#!/bin/sh",
        f"#SBATCH --array=0-{shards - 1}",
        *directives,
        # With exec, the signal at the time limit reaches the run itself.
        f'exec {command} --shard "$SLURM_ARRAY_TASK_ID/{shards}"',
    ]
    return "\n".join(lines) + "\n"


def _directive(name: str, value: str | None) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9-]*", name):
        raise StudyError(f"{name!r} is not an option of sbatch\nWrite one such as qos=long.")
    if value is None:
        return f"#SBATCH --{name}"
    # A line break would end the comment and start a command.
    if not value.isprintable():
        raise StudyError(f"the {name} {value!r} holds a line break or a control character")
    # sbatch has its own quoting, in which a backslash escapes the next character.
    escaped = re.sub(r'(["\\])', r"\\\1", value)
    plain = re.fullmatch(r"[\w%+,./:=@-]+", value)
    return f"#SBATCH --{name}={value}" if plain else f'#SBATCH --{name}="{escaped}"'


def check_script(script: str) -> None:
    """Ask Slurm whether it would take the script."""
    if shutil.which("sbatch") is None:
        raise StudyError("sbatch is not on this machine\nSubmit from a login node, or use --print.")
    _sbatch(script, "--test-only", StudyError)


def submit_script(script: str) -> str:
    """Returns the array's job number."""
    return _sbatch(script, "--parsable", RunError).partition(";")[0]


def _sbatch(script: str, flag: str, refusal: type[Exception]) -> str:
    answer = subprocess.run(["sbatch", flag], input=script, capture_output=True, text=True)
    if answer.returncode:
        raise refusal(f"Slurm refused the job array:\n{answer.stderr.strip()}")
    return answer.stdout.strip()
