"""Realisations of a jump process, one a lane: exactly, or in leaps."""
