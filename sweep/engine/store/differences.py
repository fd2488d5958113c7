"""Say how two studies differ, in the keys that the user wrote."""

import json
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

# The keys that say which points there are. Any other may change the result at a point.
POINT_KEYS = ("grid", "scenarios", "sample")
_MAX_LINES = 10
# Keys that cannot change a result.
_PROSE = ("description", "model.description", "model.name", "model.source")
# The order of these fixes the cube's axes or the draws.
_ORDERED = ("grid", "scenarios", "sample.parameters", "model.groups")
_ABSENT = object()


def differences(
    stored: Mapping[str, Any], new: Mapping[str, Any], every_order: bool = False
) -> list[str]:
    """A line for each of the first few differences that can change a result.

    With `every_order`, the order of any table counts, since it can change a result's last bit.
    """
    found = list(islice(_compare(stored, new, "", every_order), _MAX_LINES + 1))
    return found if len(found) <= _MAX_LINES else [*found[:_MAX_LINES], "and more"]


def _compare(old: Any, new: Any, path: str, every_order: bool) -> Iterator[str]:
    if path in _PROSE:
        return
    # A section that one side lacks counts as empty, so that each of its keys is named.
    if {type(old), type(new)} == {dict, object} and "." not in path:
        old, new = ({} if side is _ABSENT else side for side in (old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        if (
            (path in _ORDERED or (every_order and path))
            and set(old) == set(new)
            and list(old) != list(new)
        ):
            yield f"{path}: the order was {_shown(list(old))}, now {_shown(list(new))}"
        for key in {**old, **new}:
            below = f"{path}.{key}" if path else key
            yield from _compare(old.get(key, _ABSENT), new.get(key, _ABSENT), below, every_order)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for position, pair in enumerate(zip(old, new, strict=True)):
            yield from _compare(*pair, f"{path}[{position}]", every_order)
    elif old != new and _shown(old, None) != _shown(new, None):
        yield f"{path}: was {_shown(old)}, now {_shown(new)}"


def _shown(value: Any, width: int | None = 60) -> str:
    if value is _ABSENT:
        return "not set"
    text = json.dumps(value, ensure_ascii=False)
    if width is None or len(text) <= width:
        return text
    return f"{len(value):,} values" if isinstance(value, list) else f"{text[:width]}..."
