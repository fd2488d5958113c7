"""The entries of a study in brief, for a reader."""

import re
from typing import Any

# A longer list is shown by its ends and its length.
_MOST_ENTRIES = 8


def brief(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {brief(item)}" for key, item in value.items())
    if isinstance(value, list):
        shown = value if len(value) <= _MOST_ENTRIES else [*value[:3], "…", value[-1]]
        count = f" ({len(value):,} entries)" * (len(value) > _MOST_ENTRIES)
        return f"[{', '.join(map(brief, shown))}]{count}"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def sides_and_rate(flow: str) -> tuple[str, str]:
    """("S → I", "beta * S") for the entry "S -> I: beta * S" of [model.flows]."""
    sides, rate = re.split(r":(?![^\[]*\])", flow, maxsplit=1)
    return re.sub(r"-+>", "→", sides).strip(), rate.strip()
