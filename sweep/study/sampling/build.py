"""Check the keys of [sample], and build the design that they describe."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from sweep.compute.problem import STREAM
from sweep.errors import StudyError
from sweep.files.source import Where
from sweep.files.tables import TableFile
from sweep.files.validation import Finite, validate
from sweep.study.sampling import frozen, methods
from sweep.study.sampling.correlation import build_copula
from sweep.study.sampling.design import Sample
from sweep.study.sampling.distributions import Distribution
from sweep.study.sampling.notation import read_distribution
from sweep.study.sampling.posterior import (
    CHOOSE_COLUMNS,
    is_store,
    open_draws,
    read_draws,
    recorded_names,
)
from sweep.study.sampling.sequence import MAX_DIMENSIONS
from sweep.study.sampling.streams import Stream
from sweep.study.space import ColumnTable

MAX_DRAWS = 10**12
_POINT_METHODS: dict[str, type[methods.PointMethod]] = {
    "random": methods.Random,
    "lhs": methods.LatinHypercube,
    "sobol": methods.Sobol,
}
# The keys that only some methods take.
_TAKEN_BY = {
    "second_order": ("saltelli",),
    "levels": ("morris",),
    **dict.fromkeys(("correlations", "file", "table"), tuple(_POINT_METHODS)),
}


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a whole number")
    return value


def _as_headings(value: Any) -> Any:
    return {str(name): name for name in value} if isinstance(value, list) else value


_WholeNumber = Annotated[int, BeforeValidator(_not_boolean)]


class SampleSection(TableFile):
    method: Literal["random", "lhs", "sobol", "saltelli", "morris"] = "random"
    n: Annotated[_WholeNumber, Field(ge=1, le=MAX_DRAWS)] | None = None
    seed: Annotated[_WholeNumber, Field(ge=0, lt=2**128)] = 0
    parameters: dict[str, Any] = Field(default={}, max_length=MAX_DIMENSIONS // 2)
    correlations: dict[str, dict[str, Finite]] = Field(default={})
    second_order: bool = False
    levels: Annotated[_WholeNumber, Field(ge=2, le=10**4, multiple_of=2)] = 4
    file: Any = None
    table: Any = None
    columns: Annotated[dict[str, str], BeforeValidator(_as_headings)] = Field(default={})


def build_design(
    keys: Mapping[str, Any], where: Where, known: Collection[str] = (), is_stochastic: bool = False
) -> Sample:
    """The design for these keys. A file's headings are matched to the parameter names `known`."""
    section = validate(SampleSection, keys, where)
    _check_keys(section, where, is_stochastic)
    source = _source(section, where)
    table = {} if source is None else _table(source, section, known, where)
    optional = () if section.columns else tuple(recorded_names(source, "fitted_for_data"))
    noise = Stream(section.seed) / STREAM if is_stochastic else None
    if table and not section.parameters:
        return Sample(table, None, {"seed": section.seed} if noise else {}, noise, optional)
    n = len(next(iter(table.values()))) if table else section.n
    if n is None:
        raise where.error("the key 'n' is missing", "Add the number of draws, such as: n = 1024")
    written, distributions = {}, {}
    for name, given in section.parameters.items():
        place = where / "parameters" / name
        if name in table:
            raise place.error(f"'{name}' has both a distribution and a column of draws")
        written[name], distributions[name] = _distribution(name, given, place)
    if noise and section.method == "saltelli":
        # Chance is one more factor, so that it gets indices of its own.
        distributions[STREAM], noise = read_distribution("uniform(0, 1)", STREAM, where), None
    method = _method(section, distributions, n, where)
    options = {"correlations", "second_order", "levels"}
    settings = {"method": section.method, "n": n, "seed": section.seed, "parameters": written}
    settings |= section.model_dump(include=options, exclude_defaults=True)
    return Sample(table, method, settings, noise, optional)


def _check_keys(section: SampleSection, where: Where, is_stochastic: bool) -> None:
    for key, takers in _TAKEN_BY.items():
        value, default = getattr(section, key), SampleSection.model_fields[key].default
        is_set = value is not None if default is None else value != default
        if is_set and section.method not in takers:
            names = " or ".join(f'"{name}"' for name in takers)
            raise (where / key).error(
                f"the method {section.method} does not take '{key}'", f"It needs method = {names}."
            )
    has_table = section.file is not None or section.table is not None
    if not (has_table or section.parameters or (is_stochastic and section.method == "random")):
        raise where.error(
            "nothing is sampled",
            'Add [sample.parameters], such as beta = "uniform(0.1, 0.5)", or file = "draws.csv".',
        )
    if section.file is not None and section.table is not None:
        raise (where / "table").error("give 'file' or 'table', not both")
    for key in sorted(section.model_fields_set & {"columns", *TableFile.model_fields}):
        if not has_table and getattr(section, key):
            raise (where / key).error(f"'{key}' is for a file of draws, and none is named")
    if section.correlations and not section.parameters:
        raise (where / "correlations").error("a table's draws keep their own correlations")


def _source(section: SampleSection, where: Where) -> Any:
    """What `file` or `table` gives to read the draws from; None if there is neither."""
    source = section.table if section.file is None else section.file
    if not isinstance(source, str):
        return source
    if is_store(source, where):
        return open_draws(source, where / "file")
    options = section.model_dump(include=set(TableFile.model_fields) - {"file"})
    return TableFile(file=source, **options)


def _table(
    source: Any, section: SampleSection, known: Collection[str], where: Where
) -> ColumnTable:
    """The source's draws; a random `n` of them, if `n` is given."""
    key = "table" if section.file is None else "file"
    try:
        table = read_draws(source, section.columns, known, where / key)
    except StudyError as error:
        if section.columns or "column" not in str(error) or "`columns`" in str(error):
            raise
        raise StudyError(f"{error}\n{CHOOSE_COLUMNS}") from None
    rows = len(next(iter(table.values())))
    if section.n is None or section.n == rows:
        return table
    if section.n > rows:
        raise (where / "n").error(
            f"n is {section.n:,}, but the table has {rows:,} draws", "Leave n out to use them all."
        )
    chosen = sorted(Stream(section.seed, "rows").shuffled(rows)[: section.n])
    return {name: values[chosen] for name, values in table.items()}


def _distribution(name: str, given: Any, where: Where) -> tuple[Any, Distribution]:
    """The distribution as JSON can hold it, and as a function."""
    if isinstance(given, str):
        return given, read_distribution(given, name, where)
    if isinstance(given, list):
        raise where.error(
            f"a list does not say how to draw {name}",
            'Write "uniform(low, high)" for a range, or "choice(a, b, ...)" for a few values.',
        )
    keys = given if isinstance(given, Mapping) else frozen.describe(given, where)
    return keys, frozen.rebuild(keys, where)


def _method(
    section: SampleSection, distributions: dict[str, Distribution], n: int, where: Where
) -> methods.SamplingMethod:
    stream = Stream(section.seed)
    if section.method == "saltelli":
        return methods.Saltelli(distributions, n, stream, section.second_order)
    if section.method == "morris":
        return methods.Morris(distributions, n, stream, section.levels)
    method = _POINT_METHODS[section.method](distributions, n, stream)
    if section.correlations:
        names = list(distributions)
        method.copula = build_copula(section.correlations, names, where / "correlations")
    return method
