"""The public Model, and the ways to name one."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from sweep.errors import listing, suggest
from sweep.model.build import build_system
from sweep.model.schema import ModelSection
from sweep.model.source import Where, read_toml
from sweep.model.validation import plain, validate

CATALOG = Path(__file__).with_name("catalog")


class Model:
    """A system of ODEs, checked when it is made. Takes the keys of [model].

    >>> Model(equations={"y": "-k * y"}, parameters={"k": 0.5}, initial={"y": 1})
    <Model: states y; parameters k>
    """

    def __init__(self, equations: Mapping[str, str | float] | None = None, **keys: Any) -> None:
        given = keys if equations is None else {"equations": equations, **keys}
        self._read(given, Where(), ())

    def _read(self, keys: Mapping[str, Any], where: Where, extra: Collection[str]) -> Model:
        self._section = validate(ModelSection, plain(keys), where)
        self._system = build_system(self._section, where, extra)
        return self

    def _keys(self) -> dict[str, Any]:
        """Keys that make this model again without any file, fit for JSON."""
        return self._section.model_dump(exclude_defaults=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return load_model, (self._keys(),)

    def __repr__(self) -> str:
        system = self._system
        return f"<Model: states {listing(system.states)}; parameters {listing(system.parameters)}>"


def catalog_names() -> list[str]:
    return sorted(path.stem for path in CATALOG.glob("*.toml"))


def load_model(given: Any, where: Where | None = None, extra: Collection[str] = ()) -> Model:
    """A Model from a Model, its keys, a catalog name or a path.

    `extra` names the parameters that a study supplies, which need no default.
    """
    where = where or Where()
    if isinstance(given, Model):
        return given
    if isinstance(given, str | os.PathLike):
        given, where = read_toml(_model_path(os.fspath(given), where))
    if not isinstance(given, Mapping):
        raise where.error(f"the model should be a table, a catalog name or a path, not {given!r}")
    return Model.__new__(Model)._read(given, where, extra)


def _model_path(name: str, where: Where) -> Path:
    if name in catalog_names():
        return CATALOG / f"{name}.toml"
    path = where.path(name)
    if path.suffix or path.exists():
        return path
    known = catalog_names()
    fix = suggest(name, known, f"The catalog has: {listing(known)}.")
    raise where.error(f"there is no model '{name}' in the catalog", fix)
