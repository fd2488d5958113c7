"""The textbook analysis of an epidemic model, at one set of parameter values."""

from sweep.analysis.epidemic.analysis import Analysis, analyze

__all__ = ["Analysis", "analyze"]
