"""Tables of entries such as [model.parameters], spread over the members of their groups."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sweep.errors import listing, suggest
from sweep.files.notes import warn
from sweep.files.source import Where
from sweep.files.tables.arrays import RELABEL, read_array
from sweep.files.tables.labels import Pairing, recognised
from sweep.files.tables.options import ArrayFile
from sweep.files.validation import HeadedRows, as_term, validate
from sweep.model.binding import Formula
from sweep.model.groups import MAX_MEMBERS, Groups, Indices, Pattern, base_name, index_advice

# From an entry, its place and its role to its formula.
Reader = Callable[[Any, Where, str], Formula]


def inline_files(entries: Mapping[str, Any], groups: Groups, where: Where) -> dict[str, Any]:
    """The entries with each file, and each table by label, turned into nested lists."""
    inlined = {}
    for key, value in entries.items():
        place = where / key
        if isinstance(value, dict | list):
            pattern = Pattern.of(key, groups, place)
            if not pattern.loops:
                raise place.error(
                    f"'{key}' should be one number or expression, not a list or a table",
                    f'Values by group need an index, as in "{pattern.name}[age]". '
                    "Values to sweep belong in [grid], and data over time in [model.inputs].",
                )
            if isinstance(value, dict) and "file" in value:
                value = read_array(validate(ArrayFile, value, place), place, pattern.axes)
            if isinstance(value, HeadedRows) and len(pattern.axes) == 2:
                value = _by_header(value, pattern.axes, place)
            value = _nested(value, [group for _, group in pattern.loops], groups, place)
        inlined[key] = value
    return inlined


def _by_header(rows: HeadedRows, axes: Sequence[Sequence[str]], where: Where) -> list[Any]:
    """A matrix with its columns in the group's order. If both sides have the same group, the
    unlabelled rows are taken to be in the order of the columns."""
    down, across = axes
    if len(rows.header) != len(across) or len(rows) != len(down):
        return rows
    order = recognised(rows.header, across) or list(range(len(across)))
    if sorted(rows.header) == sorted(across):
        order = [rows.header.index(label) for label in across]
    if (pairing := Pairing(rows.header, across, order)).is_doubtful():
        problem = f"the labels are not those of the group, and are taken as: {pairing}"
        warn(where.error(problem, RELABEL))
    return [[rows[i][j] for j in order] for i in (order if down == across else range(len(down)))]


def _nested(value: Any, over: Sequence[str], groups: Groups, where: Where) -> Any:
    if not over:
        try:
            return as_term(value)
        except ValueError as error:
            raise where.error(f"each value {error}, not {value!r:.60}") from None
    labels = groups.labels[over[0]]
    if isinstance(value, dict):
        value = {str(label): item for label, item in value.items()}
        for label in sorted(value.keys() - set(labels)):
            fix = suggest(label, [*labels, "file"], f"Its labels are: {listing(labels)}.")
            raise where.error(f"'{label}' is not a label of '{over[0]}'", fix)
        value = [value[label] for label in labels if label in value]
    if not isinstance(value, list) or len(value) != len(labels):
        found = f"{len(value)} values" if isinstance(value, list) else f"the lone {value!r:.60}"
        raise where.error(
            f"the group '{over[0]}' has {len(labels)} members, but there are {found} for it",
            f"Give one for each of: {listing(labels)}.",
        )
    return [_nested(item, over[1:], groups, where) for item in value]


def formulas(
    entries: Mapping[str, Any],
    where: Where,
    role: str,
    outer: Indices | None = None,
    read: Reader = Formula.of,
) -> dict[str, Formula]:
    """A formula for each member. A key that names more labels overrides one that names fewer."""
    outer = outer or Indices()
    patterns = {key: Pattern.of(key, outer.groups, where / key) for key in entries}
    if (size := sum(pattern.size for pattern in patterns.values())) > MAX_MEMBERS:
        raise where.error(f"the table has {size:,} entries; the limit is {MAX_MEMBERS:,}")
    _check_alike(patterns, where)
    found: dict[str, Formula] = {}
    owners: dict[str, str] = {}
    for key in sorted(patterns, key=lambda key: -len(patterns[key].loops)):
        pattern = patterns[key]
        spread = _spread(entries[key], pattern, outer, where / key, f"{role} {key}", read)
        for member, formula in spread.items():
            if member in owners and len(patterns[owners[member]].loops) == len(pattern.loops):
                if _is_settled(member, pattern, patterns.values()):
                    continue
                raise (where / key).error(
                    f"'{member}' is given by both '{owners[member]}' and '{key}'",
                    f"Keep one of them, or give '{member}' a key of its own.",
                )
            found[member], owners[member] = formula, key
    written = (member for pattern in patterns.values() for member in pattern.members())
    return {member: found[member] for member in written if member in found}


def _is_settled(member: str, tied: Pattern, patterns: Iterable[Pattern]) -> bool:
    """Whether a more specific key gives this member, so that a tie between two others is moot."""
    return any(len(p.loops) < len(tied.loops) and member in p.members() for p in patterns)


def _spread(
    value: Any, pattern: Pattern, outer: Indices, where: Where, role: str, read: Reader
) -> dict[str, Formula]:
    """The formula of each member of one key, with the key's indices bound to that member."""
    members = pattern.members()
    if isinstance(value, list):
        for _ in pattern.loops[1:]:
            value = [item for row in value for item in row]
        written = [read(item, where, role) for item in value]
    else:
        written = [read(value, where, role)] * len(members)
        replace(written[0], indices=outer).check_size(len(members))
    # Inside an event for each member, a key's index is that member.
    fixed = {index: at for index, at in outer.bound.items() if index in dict(pattern.loops)}
    return {
        member: replace(formula, indices=indices)
        for member, formula, indices in zip(
            members, written, outer.over(pattern.loops), strict=True
        )
        if fixed.items() <= indices.bound.items()
    }


def _check_alike(patterns: Mapping[str, Pattern], where: Where) -> None:
    """Keys for one name must agree on its groups, or an override would go unnoticed."""
    general: dict[str, list[str]] = {}
    for key, pattern in patterns.items():
        if pattern.loops:
            general.setdefault(pattern.name, []).append(key)
    for key, pattern in patterns.items():
        for other in general.get(pattern.name, []) if pattern.parts else []:
            if not _fits(pattern, patterns[other]):
                raise (where / key).error(
                    f"'{key}' does not fit '{other}'", "Use the same groups, in the same order."
                )


def _fits(pattern: Pattern, general: Pattern) -> bool:
    return len(pattern.parts) == len(general.parts) and all(
        part in pattern.groups.labels[over[1]] if isinstance(part, str) else part[1] == over[1]
        for part, over in zip(pattern.parts, general.parts, strict=True)
        if not isinstance(over, str)
    )


def named_states(
    keys: Iterable[str], states: Collection[str], groups: Groups, where: Where
) -> tuple[str, ...]:
    """The states that these names mean; "I" means every member of "I[age]"."""
    found: list[str] = []
    for key in keys:
        members = Pattern.of(key, groups, where / key).members()
        if members == [key] and key not in states:
            members = [state for state in states if base_name(state) == key] or members
        check_states(dict.fromkeys(members, where / key), states)
        found += members
    return tuple(dict.fromkeys(found))


def check_states(places: Mapping[str, Where], states: Collection[str]) -> None:
    for name, where in places.items():
        if name not in states:
            fix = suggest(name, states, f"The states are: {listing(states)}.")
            raise where.error(f"'{name}' is not a state", index_advice(name, states) or fix)
