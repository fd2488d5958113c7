"""The keys of [model]."""

from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from sweep.files.validation import Entry, Finite, Section, TextOrNumber, as_date, as_term


def _all_or_some(value: Any) -> bool | list[str] | None:
    if value is None:
        return None
    is_names = isinstance(value, list) and all(isinstance(name, str) for name in value)
    if not (is_names or isinstance(value, bool)):
        raise ValueError("should be true, false or a list of states")
    return list(value) if is_names else bool(value)


def _members(value: Any) -> int | list[str]:
    if isinstance(value, list) and all(isinstance(label, str | int | float) for label in value):
        return [str(label) for label in value]
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    raise ValueError("should be a list of labels, or a count")


def _moment(value: Any) -> float | str:
    return as_term(value) if isinstance(value, int | float) else as_date(value)


class InputSection(Section):
    time: list[Annotated[Any, PlainValidator(_moment)]]
    value: list[Finite]
    interpolation: Literal["step", "linear"] = "linear"


class EventSection(Section):
    when: str
    set: dict[str, TextOrNumber]
    at_start: bool | None = None
    priority: TextOrNumber | None = None
    persistent: bool = True
    values_at_trigger: bool = False


class ReactionSection(Section):
    """Its rate is the definition of the same name."""

    takes: dict[str, TextOrNumber] = {}
    gives: dict[str, TextOrNumber] = {}
    reversible: bool = False


class SbmlSection(Section):
    """The reactions behind the equations of an imported model. They shape no ODE's solution."""

    reactions: dict[str, ReactionSection] = {}
    volumes: dict[str, str] = {}


class ModelSection(Section):
    name: str = ""
    description: str = ""
    source: str = ""
    groups: dict[str, Annotated[Any, PlainValidator(_members)]] = {}
    equations: dict[str, Entry] = {}
    flows: dict[str, Entry] = {}
    definitions: dict[str, Entry] = {}
    parameters: dict[str, Entry] = {}
    initial: dict[str, Entry] = {}
    infected: list[str] = []
    nonnegative: Annotated[Any, PlainValidator(_all_or_some)] = None
    new_infections: dict[str, Entry] | None = None
    disease_free: dict[str, Entry] | None = None
    inputs: dict[str, dict[str, Any]] = {}
    events: list[EventSection] = []
    sbml: SbmlSection = SbmlSection()
