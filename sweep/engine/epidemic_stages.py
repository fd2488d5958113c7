"""The stages that compute the outputs of epidemic models."""

from sweep.engine.evaluator import Kind

KINDS: list[Kind] = []
