"""The public Model, and the ways to name one."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sweep.errors import listing, suggest
from sweep.model.build import build_draft, without_files
from sweep.model.display import as_html
from sweep.model.inputs import first_date
from sweep.model.misspelling import Suspects, added_near, check_used
from sweep.model.sbml import read_sbml
from sweep.model.schema import ModelSection
from sweep.model.scopes import at_start
from sweep.model.source import Where, read_toml
from sweep.model.validation import plain, validate

CATALOG = Path(__file__).with_name("catalog")
MAX_BASES = 10


class Model:
    """A system of ODEs, checked when it is made. Takes the keys of [model].

    >>> Model(equations={"y": "-k * y"}, parameters={"k": 0.5}, initial={"y": 1})
    <Model: states y; parameters k>

    `base` is a model to start from: a Model, a catalog name, or the path of a TOML or SBML file.
    The other keys add to it.

    >>> Model("sir", parameters={"beta": 0.5})
    <Model: states S, I, R; parameters beta, gamma>
    """

    def __init__(self, base: Any = None, **keys: Any) -> None:
        if isinstance(base, Mapping) and "equations" not in keys:
            base, keys["equations"] = None, base
        given = {key: value for key, value in {"base": base, **keys}.items() if value is not None}
        self._read(given, Where(), {}, None)

    @classmethod
    def from_function(
        cls,
        function: Callable[..., Any],
        initial: Any,
        parameters: Mapping[str, Any] | None = None,
        *,
        tfirst: bool | None = None,
        **keys: Any,
    ) -> Model:
        """Trace a right-hand side written for SciPy's solve_ivp or odeint.

        Args:
            function: f(t, y, ...) or f(y, t, ...). Further arguments are taken from `parameters`
                by name; a single one with another name gets them all.
            initial: Each state's initial value by name, in the order of y.
            parameters: The defaults of what a study may set or sweep: numbers or arrays.
            tfirst: Whether time is the first argument; by default the arguments' names tell.
            **keys: Other keys of [model], such as `infected` or `groups`.

        >>> Model.from_function(lambda t, y, k: -k * y, {"x": 1}, {"k": 0.5})
        <Model: states x; parameters k>
        """
        from sweep.model.tracing import trace

        given = {"initial": initial, "parameters": parameters or {}, **keys}
        return cls(**trace(function, given, tfirst))

    def _read(
        self,
        given: Any,
        where: Where,
        extra: Mapping[str, Where],
        origin: str | None,
        used: Collection[str] = (),
    ) -> Model:
        suspects: Suspects = {}
        keys, where = _keys_of(given, where, extra, suspects)
        self._section = without_files(validate(ModelSection, keys, where), where)
        self._extra = tuple(extra)
        self._draft = build_draft(self._section, where, extra, origin)
        check_used(suspects, keys, used)
        self._system = at_start(self._draft.system, 0.0, self._draft.places)
        return self

    def _keys(self) -> dict[str, Any]:
        """Keys that make this model again without any file, fit for JSON."""
        return self._section.model_dump(exclude_defaults=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return load_model, (self._keys(), None, dict.fromkeys(self._extra, Where()))

    def _repr_html_(self) -> str:
        keys = self._keys()
        equations = {f"d {key} / dt": value for key, value in keys["equations"].items()}
        return as_html(f"Model {keys.pop('name', '')}".strip(), keys | {"equations": equations})

    def __repr__(self) -> str:
        system = self._system
        return f"<Model: states {listing(system.states)}; parameters {listing(system.parameters)}>"


def catalog_names() -> list[str]:
    return sorted(path.stem for path in CATALOG.glob("*.toml"))


def load_model(
    given: Any,
    where: Where | None = None,
    extra: Mapping[str, Where] | None = None,
    origin: str | None = None,
    used: Collection[str] = (),
) -> Model:
    """A Model from a Model, its keys, a catalog name or a path.

    `extra` are the keys that a study sets, which need no default. Dates count from `origin`.
    `used` are the names in the study's own expressions.
    """
    if isinstance(given, Model) and not first_date(given._section.inputs):
        return given
    return Model.__new__(Model)._read(given, where or Where(), extra or {}, origin, used)


def _keys_of(
    given: Any, where: Where, extra: Mapping[str, Where], suspects: Suspects, depth: int = 0
) -> tuple[dict[str, Any], Where]:
    """The keys of a model, with those of its `base` beneath them. Adds to `suspects`."""
    if isinstance(given, Model):
        return given._keys(), given._system.where
    if isinstance(given, str | os.PathLike):
        given, where = _read_file(_model_path(os.fspath(given), where), where, extra)
    if not isinstance(given, Mapping):
        problem = f"the model should be a table, a catalog name or a path, not {given!r:.60}"
        raise where.error(problem, "Use Model.from_function." if callable(given) else "")
    keys = plain(given)
    if "base" not in keys:
        return keys, where
    if depth >= MAX_BASES:
        raise (where / "base").error(f"more than {MAX_BASES} models build on each other")
    base = _keys_of(keys.pop("base"), where / "base", extra, suspects, depth + 1)
    suspects |= added_near(base[0], keys, where)
    return _joined(*base, keys, where)


def _joined(
    base: dict[str, Any], base_where: Where, keys: Mapping[str, Any], where: Where
) -> tuple[dict[str, Any], Where]:
    """Tables and events are added to; other keys are replaced. Each keeps its own place."""
    joined, moved = dict(base), dict(base_where.moved)
    for key, value in keys.items():
        old, path = base.get(key), (*base_where.keys, key)
        if isinstance(old, dict) and isinstance(value, dict):
            joined[key] = old | value
            moved |= {(*path, name): where / key / name for name in value}
        elif key == "events" and isinstance(old, list) and isinstance(value, list):
            joined[key] = old + value
            moved |= {(*path, len(old) + i): where / key / i for i in range(len(value))}
        else:
            joined[key], moved[path] = value, where / key
    return joined, replace(base_where, moved=moved)


def _read_file(path: Path, where: Where, extra: Mapping[str, Where]) -> tuple[Any, Where]:
    if not _exists(path):
        fix = "A path is relative to the file that names it." if where.file else ""
        raise where.error(f"there is no model file {path}", fix)
    if path.suffix.lower() in (".xml", ".sbml"):
        return read_sbml(path, extra), Where(path)
    keys, where = read_toml(path)
    if "model" not in keys:
        return keys, where
    if len(keys) > 1 or not isinstance(keys["model"], dict):
        fix = "A model file holds the keys of [model] alone."
        raise (where / "model").error("this is a study, not a model", fix)
    return keys["model"], where / "model"


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (Path.exists raises for a name that is too long)


def _model_path(name: str, where: Where) -> Path:
    if name in catalog_names():
        return CATALOG / f"{name}.toml"
    path = where.path(name)
    if path.suffix or _exists(path):
        return path
    known = catalog_names()
    fix = suggest(name, known, f"The catalog has: {listing(known)}.")
    raise where.error(f"there is no model '{name}' in the catalog", fix)
