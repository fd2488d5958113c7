"""The rows of [sample]: any run of them can be drawn without the rows before it."""

from sweep.study.sampling.build import build_design

__all__ = ["build_design"]
