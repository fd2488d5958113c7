"""The output function of a study's data."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from sweep.compute.functions import Call, OutputFunction
from sweep.compute.likelihood.node import log_likelihood
from sweep.errors import listing, suggest
from sweep.expr.graph import Expr
from sweep.expr.syntax import Syntax
from sweep.study.data.sets import DataSet

_NAME = "log_likelihood"


def functions_of(data: Mapping[str, DataSet]) -> list[OutputFunction]:
    """Put before `FUNCTIONS` in a table, these take their place."""
    return [
        OutputFunction(
            _NAME,
            (),
            "Of all the study's data, with the normalising constants",
            partial(_bind, data),
            takes_delays=True,
        ),
        OutputFunction(
            _NAME, ("name",), "Of that data set alone", partial(_bind, data), takes_delays=True
        ),
    ]


def _bind(data: Mapping[str, DataSet], use: Call, chosen: Syntax | None = None) -> Expr:
    if not data:
        raise use.error(
            f"no [data] for {_NAME}()",
            "It is for the outputs of a study with a table such as [data.cases].",
        )
    names = list(data)
    if chosen is not None:
        name = chosen.text.strip("'\"") if chosen.kind in ("name", "label") else ""
        if name not in data:
            fix = suggest(name, names, f"The data sets are: {listing(names)}.")
            raise use.error("expected the name of a data set", fix, chosen)
        names = [name]
    others = [x for x in use.scopes.functions if x.name != _NAME]
    scopes = replace(use.scopes, functions=[*others, *FUNCTIONS])
    return log_likelihood([each for name in names for each in data[name].bind(scopes)])


FUNCTIONS = functions_of({})
