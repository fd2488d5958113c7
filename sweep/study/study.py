"""The public Study: a whole job, checked when it is made."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sweep.errors import StudyError, listing
from sweep.model.display import as_html
from sweep.model.groups import Groups
from sweep.model.inputs import days, first_date
from sweep.model.misspelling import mentioned
from sweep.model.model import Model, load_model
from sweep.model.source import CommandLine, Keys, Where, read_toml
from sweep.model.tokens import NAME
from sweep.model.validation import plain, validate
from sweep.study import epidemic_functions, trajectory_functions
from sweep.study.calendar import NO_ORIGIN, with_days
from sweep.study.grid import build_axis
from sweep.study.misplaced import check_placement
from sweep.study.outputs import Context, build_outputs
from sweep.study.overrides import apply_overrides, check_use, keys_set, without_files
from sweep.study.problem import Problem
from sweep.study.schema import StudySection
from sweep.study.space import Design, Space
from sweep.study.times import Times, build_times

_CUBE_NAMES = ("status", "scenario", "sample", "time")
RECORDED = ("solver_method", "solver_steps")


class Study:
    """A model, the points to run it at, and the outputs to keep. Takes a study file's keys.

    `model` is a Model, a catalog name or a path. `sample` may be a DataFrame or a Dataset of draws.
    Given the path of a study file, it loads that, with the other keys replacing the file's.

    >>> Study("sir", grid={"beta": [0.2, 0.3]}, time={"end": 100}, outputs={"top": "peak(I)"})
    <Study: 2 points (beta: 2); outputs top>
    """

    def __init__(self, model: Any, **keys: Any) -> None:
        given = {key: value for key, value in keys.items() if value is not None}
        if found := read_study_file(model):
            written, where = found
            moved: dict[Keys, Where] = {(key,): Where(keys=(key,)) for key in given}
            self._read(written | given, replace(where, moved=moved))
        else:
            self._read({"model": model, **given}, Where())

    def _read(self, keys: Mapping[str, Any], where: Where, needs_outputs: bool = True) -> Study:
        self._where = where
        check_placement(keys, where)
        section = validate(StudySection, with_days(_plain_keys(keys), where), where)
        design = _design(section, where)
        axes = {n: build_axis(n, given, where / "grid" / n) for n, given in section.grid.items()}
        self._space = Space(axes, tuple(section.scenarios), design)
        places = keys_set(section, design.names if design else (), where)
        places |= _column_places(section, places)
        self._model = _model(section, places, where)
        self._section = section = without_files(section, Groups(self._model._system.groups), where)
        system = apply_overrides(self._model._draft, section, places, where)
        times = None if section.time is None else build_times(section.time, where / "time")
        if times and section.time and section.time.origin:
            _check_dates(self._model, section.time.origin, times, where)
        self._problem = Problem(system, self._space.swept, times, section.solver)
        self._outputs = build_outputs(
            section.outputs,
            Context(
                self._problem,
                trajectory_functions.FUNCTIONS | epidemic_functions.OF_POINTS,
                epidemic_functions.OF_INSTANTS,
            ),
            self._cube_names(places),
            where / "outputs",
        )
        self._expressions = [part for output in self._outputs for part in output.expressions]
        check_use(system, self._expressions, places)
        self._check_outputs(needs_outputs)
        return self

    def _cube_names(self, places: Mapping[str, Where]) -> list[str]:
        """The names in the cube besides the outputs."""
        system = self._problem.system
        for name in system.groups.keys() & {*_CUBE_NAMES, "statistic"}:
            raise (system.where / "groups" / name).error(
                f"a group cannot be called '{name}': the cube uses that name"
            )
        own = [*_CUBE_NAMES, *system.groups]
        own += RECORDED if self._section.solver.record else ()
        for name in self._space.swept:
            if name in own:
                raise places[name].error(
                    f"a swept parameter cannot be called '{name}': the cube uses that name"
                )
        return [*own, *self._space.swept]

    def _check_outputs(self, needs_outputs: bool) -> None:
        where = self._where / "outputs"
        if needs_outputs and not self._outputs:
            example = f'peak = "peak({self._problem.system.states[-1]})"'
            raise where.error("the study has no outputs", f"Add [outputs], such as: {example}")
        for output in self._outputs:
            if output.kind == "bands" and self._space.design is None:
                raise (where / output.name).error(
                    "bands() sums up over [sample], and the study has none", "Use series()."
                )

    def _keys(self) -> dict[str, Any]:
        """Keys that make this study again without any file, fit for JSON."""
        keys = self._section.model_dump(
            exclude_defaults=True, exclude={"model", "infected", "sample"}
        )
        sample = {"sample": self._space.design.keys()} if self._space.design else {}
        return {"model": self._model._keys(), **keys, **sample}

    def __reduce__(self) -> tuple[Any, ...]:
        return load_study, (self._keys(),)

    def _repr_html_(self) -> str:
        keys = self._keys()
        del keys["model"]
        return as_html(repr(self)[1:-1], keys) + self._model._repr_html_()

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {size}" for name, size in self._space.sizes.items())
        points = f"{self._space.points:,} points ({sizes})" if sizes else "1 point"
        return f"<Study: {points}; outputs {listing(output.name for output in self._outputs)}>"


def load_study(
    given: Any, settings: Mapping[str, str] | None = None, needs_outputs: bool = True
) -> Study:
    """A Study from a Study, its keys or a path, with `settings` added to its [parameters]."""
    if isinstance(given, Study) and not settings:
        return given
    if isinstance(given, Study):
        keys, where = given._keys(), Where()
    elif isinstance(given, str | os.PathLike):
        keys, where = read_toml(Path(given))
    elif isinstance(given, Mapping):
        keys, where = dict(given), Where()
    else:
        raise StudyError(f"expected a Study or the path of a study file, not {given!r:.60}")
    if "equations" in keys and "model" not in keys:
        raise (where / "equations").error(
            "this is a model, not a study", 'Name it in a study: model = "<this file>"'
        )
    if settings and isinstance(fixed := keys.get("parameters", {}), Mapping):
        keys["parameters"] = {**fixed, **settings}
    if isinstance(settings, CommandLine):
        moved: dict[Keys, Where] = {
            ("parameters", n): Where(keys=(f"--set {n}",)) for n in settings
        }
        where = replace(where, moved=moved)
    return Study.__new__(Study)._read(keys, where, needs_outputs)


def read_study_file(given: Any) -> tuple[dict[str, Any], Where] | None:
    """None for anything else, such as a model file."""
    if not isinstance(given, str | os.PathLike) or Path(given).suffix.lower() != ".toml":
        return None
    path = Where().path(os.fspath(given))
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        return None
    keys, where = read_toml(path)
    is_study = "model" in keys and (len(keys) > 1 or not isinstance(keys["model"], dict))
    return (keys, where) if is_study else None


def _column_places(section: StudySection, places: Mapping[str, Where]) -> dict[str, Where]:
    """A column of draws that nobody asked for may be no parameter at all."""
    if section.sample is None or section.sample.get("columns"):
        return {}
    from sweep.study.sampling.posterior import CHOOSE_COLUMNS

    return {
        key: replace(place, advice=CHOOSE_COLUMNS)
        for key, place in places.items()
        if place.keys[0] == "sample" and key not in section.sample.get("parameters", {})
    }


def _check_dates(model: Model, origin: str, times: Times, where: Where) -> None:
    """Dated data that the run never meets would pass as a constant."""
    for name, table in model._section.inputs.items():
        first, last = table["time"][0], table["time"][-1]
        if not isinstance(first, str) or first == last:
            continue
        begins, ends = days(first, origin), days(last, origin)
        if ends < times.start or begins > times.end:
            raise (where / "time" / "origin").error(
                f"the input '{name}', from {first} to {last}, lies wholly outside the run",
                f"These are the times {begins:g} to {ends:g}, and the run is {times.start:g} to "
                f"{times.end:g}. Check the origin and the dates; for a constant, give one row.",
            )


def _plain_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A table of draws stays as it is, since its arrays' dimensions say what a draw is."""
    sample = keys.get("sample")
    if hasattr(sample, "columns") or hasattr(sample, "data_vars"):
        sample = {"table": sample}
    if not (isinstance(sample, Mapping) and isinstance(sample.get("table"), Mapping)):
        return dict(plain({**keys, "sample": sample}))
    found: dict[str, Any] = plain({**keys, "sample": {**sample, "table": None}})
    found["sample"]["table"] = sample["table"]
    return found


def _model(section: StudySection, places: Mapping[str, Where], where: Where) -> Model:
    origin = section.time.origin if section.time else None
    given, place = section.model, where / "model"
    if section.infected is not None:
        given = {"base": given, "infected": section.infected}
        place = replace(where, moved={("base",): place})
    used = mentioned([section.outputs, section.parameters, section.initial, section.scenarios])
    model = load_model(given, place, places, origin, used)
    if origin is None and (date := first_date(model._section.inputs)):
        raise (where / "time").error(f"the model's inputs have dates, from {date}", NO_ORIGIN)
    return model


def _design(section: StudySection, where: Where) -> Design | None:
    if section.sample is None:
        return None
    # Sampling needs SciPy, which is slow to import.
    from sweep.study.sampling import build_design

    has_headings = "file" in section.sample or "table" in section.sample
    known = _parameter_names(section, where) if has_headings else ()
    return build_design(section.sample, where / "sample", known)


def _parameter_names(section: StudySection, where: Where) -> list[str]:
    """The names that the headings of a table of draws may mean, whatever their letter case."""
    texts = [*section.parameters.values(), *section.initial.values()]
    known = [name for text in texts if isinstance(text, str) for name in NAME.findall(text)]
    # A model that needs the draws does not load yet; its real faults are reported later.
    with suppress(StudyError):
        known += _model(section, keys_set(section, (), where), where)._system.parameters
    return list(dict.fromkeys(known))
