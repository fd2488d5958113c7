import ast
from pathlib import Path

import sweep


def test_type_checkers_see_the_names_that_run():
    tree = ast.parse(Path(sweep.__file__).read_text())
    block = next(part for part in tree.body if isinstance(part, ast.If))
    imports = [part for part in block.body if isinstance(part, ast.ImportFrom)]
    seen = {name.asname: part.module for part in imports for name in part.names}
    assert seen == sweep._HOMES
    assert [getattr(sweep, name).__name__ for name in sweep.__all__] == sweep.__all__
