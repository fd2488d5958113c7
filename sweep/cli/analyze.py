"""sweep analyze"""

from typing import Annotated

from cyclopts import Parameter

from sweep.cli.run import Flag, Settings


def analyze(
    model: str,
    /,
    *,
    settings: Settings = (),
    as_json: Annotated[Flag, Parameter(name="--json")] = False,
) -> None:
    """Derive R0, the equilibria, their stability, elasticities, thresholds and the bifurcation.

    Args:
        model: A catalog name, or the file of a model or a study.
        settings: NAME=VALUE gives a parameter another value. It may be repeated.
        as_json: Print JSON, with the formulas as text and as LaTeX.
    """
    import json

    from sweep.analysis import epidemic
    from sweep.cli.running import parse_settings

    found = epidemic.analyze(model, parse_settings(settings))
    print(json.dumps(found.as_json(), indent=2) if as_json else found)
