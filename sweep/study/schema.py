"""The keys of a study."""

from typing import Any

from sweep.compute.problem import Positive, Solver
from sweep.files.validation import Date, Entry, Finite, Section, TextOrNumber


class TimeSection(Section):
    origin: Date | None = None
    start: Finite = 0.0
    end: Finite | None = None
    step: Positive | None = None
    at: list[Finite] | None = None


class StudySection(Section):
    model: Any
    description: str = ""
    infected: list[str] | None = None
    parameters: dict[str, Entry] = {}
    initial: dict[str, Entry] = {}
    equilibrate: dict[str, Entry] | None = None
    grid: dict[str, Any] = {}
    scenarios: dict[str, dict[str, Entry]] = {}
    sample: dict[str, Any] | None = None
    time: TimeSection | None = None
    solver: Solver = Solver()
    data: dict[str, dict[str, Any]] = {}
    fit: dict[str, Any] = {}
    outputs: dict[str, TextOrNumber] = {}
