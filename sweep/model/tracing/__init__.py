"""A Python right-hand side to the keys of [model], by running it once on symbols."""

from sweep.model.tracing.trace import trace

__all__ = ["trace"]
