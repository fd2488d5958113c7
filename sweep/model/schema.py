"""The keys of [model]."""

from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from sweep.model.validation import Finite, Section, Term


def _all_or_some(value: Any) -> bool | list[str]:
    is_names = isinstance(value, list) and all(isinstance(name, str) for name in value)
    if not (is_names or isinstance(value, bool)):
        raise ValueError("should be true, false or a list of states")
    return list(value) if is_names else bool(value)


class InputSection(Section):
    time: list[Finite]
    value: list[Finite]
    interpolation: Literal["step", "linear"] = "linear"


class EventSection(Section):
    when: str
    set: dict[str, Term]
    at_start: bool | None = None
    priority: Term | None = None
    persistent: bool = True
    values_at_trigger: bool = False


class ModelSection(Section):
    name: str = ""
    description: str = ""
    source: str = ""
    equations: dict[str, Term]
    definitions: dict[str, Term] = {}
    parameters: dict[str, Term] = {}
    initial: dict[str, Term] = {}
    infected: list[str] = []
    nonnegative: Annotated[bool | list[str], PlainValidator(_all_or_some)] | None = None
    new_infections: dict[str, Term] | None = None
    disease_free: dict[str, Term] | None = None
    inputs: dict[str, InputSection] = {}
    events: list[EventSection] = []
