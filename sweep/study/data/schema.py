"""The keys of a data set."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainValidator

from sweep.files.tables.options import Column, InputFile
from sweep.files.validation import Section, TextOrNumber, as_term


def _term_or_terms(value: Any) -> Any:
    return [as_term(item) for item in value] if isinstance(value, list) else as_term(value)


def _as_headings(value: Any) -> Any:
    return {str(name): name for name in value} if isinstance(value, list) else value


class _Prediction(Section):
    predicted: TextOrNumber
    noise: str
    scenario: str | None = None
    parameters: dict[str, Annotated[Any, PlainValidator(_term_or_terms)]] = {}


class DataFile(InputFile, _Prediction):
    missing: Literal["error", "skip"] = "skip"
    groups: dict[str, Column] = {}
    columns: Annotated[dict[str, Column], BeforeValidator(_as_headings)] = {}


class DataSection(_Prediction):
    """The form with lists, which is also how a file's rows are stored."""

    time: list[Any] | None = None
    value: list[Any]
    groups: dict[str, list[Any]] = {}
