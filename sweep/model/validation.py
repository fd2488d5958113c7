"""Check the shape of user input with pydantic, and word its findings as StudyErrors."""

import math
import os
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, ValidationError

from sweep.errors import listing, suggest
from sweep.model.source import Keys, Where


class Section(BaseModel):
    """A table with a fixed set of keys."""

    model_config = ConfigDict(extra="forbid", frozen=True)


def _number(value: Any) -> float:
    if not isinstance(value, Real) or isinstance(value, bool):
        raise ValueError("should be a number")
    try:
        return float(value)
    except OverflowError:
        raise ValueError("is too large") from None


def _finite(value: Any) -> float:
    if not math.isfinite(number := _number(value)):
        raise ValueError("should be a finite number")
    return number


def _term(value: Any) -> str | float:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return float(value)
    if not isinstance(value, Real):
        raise ValueError("should be a number, or an expression in quotes")
    return _finite(value)


Number = Annotated[float, BeforeValidator(_number)]
Finite = Annotated[float, BeforeValidator(_finite)]
Term = Annotated[str | float, PlainValidator(_term)]
SectionT = TypeVar("SectionT", bound=Section)

_WORDING = {
    "dict_type": "should be a table",
    "model_type": "should be a table",
    "list_type": "should be a list",
}


def plain(value: Any) -> Any:
    """A deep copy with arrays, tuples and NumPy scalars as the lists and numbers of TOML."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    is_table = hasattr(value, "columns") or hasattr(value, "data_vars")
    if hasattr(value, "__array__") and not is_table:
        return np.asarray(value).tolist()
    return value


def validate(schema: type[SectionT], content: Any, where: Where) -> SectionT:
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        # A misspelt key also leaves one missing; the misspelling is the better clue.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    keys: Keys = first["loc"]
    for key in keys:
        where = where / key
    name = next((key for key in reversed(where.keys) if isinstance(key, str)), "the input")
    if first["type"] == "extra_forbidden":
        known = _known_keys(schema, keys[:-1])
        fix = suggest(name, known, f"The keys here are: {listing(known, most=20)}.")
        raise where.error(f"unknown key '{name}'", fix)
    if first["type"] == "missing":
        raise where.error(f"the key '{name}' is missing")
    message = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
    problem = f"'{name}' {_WORDING.get(first['type'], message)}, not {first['input']!r:.60}"
    raise where.error(problem)


def _known_keys(schema: type[BaseModel], keys: Keys) -> list[str]:
    for key in keys:
        if isinstance(key, str) and key in schema.model_fields:
            schema = _section_in(schema.model_fields[key].annotation) or schema
    return list(schema.model_fields)


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
