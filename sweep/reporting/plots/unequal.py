"""Give scenarios or groups of very different size a scale each, so that the small ones show."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from sweep.reporting.plots.arrangement import MOST_PANELS, Roles
from sweep.reporting.plots.field import VALUE, Field, ends

OWN_SCALES = "the panels' scales differ"
# What fills less than this share of a scale cannot be read from it.
LEAST_SHARE = 0.1


def set_apart(field: Field, roles: Roles) -> tuple[Field, Roles]:
    """Move colours of unequal size into panels, and give such panels their own scales."""
    if roles.kind not in ("curves", "histogram", "map") or field.limits:
        return field, roles
    panels = [dim for dim in roles.panels if not field.is_numeric(dim)]
    if roles.hue and not field.is_numeric(roles.hue):
        apart = (*roles.panels, roles.hue)
        fits = math.prod(field.sizes[dim] for dim in apart) <= MOST_PANELS
        if fits and _is_dwarfed(field, [*panels, roles.hue], panels):
            roles = replace(roles, hue=None, panels=apart)
    return with_own_scales(field, roles), roles


def with_own_scales(field: Field, roles: Roles) -> Field:
    """With a scale for each panel, if those of scenarios or groups are of unequal size."""
    panels = [dim for dim in roles.panels if not field.is_numeric(dim)]
    if panels and not field.has_own_scales and _is_dwarfed(field, panels, []):
        return replace(field, has_own_scales=True).noting(OWN_SCALES)
    return field


def _is_dwarfed(field: Field, parts: list[str], wholes: list[str]) -> bool:
    """Whether the values at any place along `parts` fill little of their whole's range."""
    drawn = field.layers[[VALUE, *(end for span in field.spans for end in ends(span))]]
    values = drawn.to_dataarray("@layer")
    values = values.where(np.isfinite(values))

    def extent(kept: list[str]) -> xr.DataArray:
        others = [dim for dim in values.dims if dim not in kept]
        return values.fillna(-np.inf).max(others) - values.fillna(np.inf).min(others)

    own = extent(parts)
    return bool(((own >= 0) & (own < LEAST_SHARE * extent(wholes))).any())
