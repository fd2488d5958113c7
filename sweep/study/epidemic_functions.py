"""The output functions of epidemic models."""

from sweep.study.outputs import Function

OF_POINTS: dict[str, Function] = {}
OF_INSTANTS: dict[str, Function] = {}
