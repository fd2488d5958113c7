"""The names of what the search for a steady state finds; `settling.Settled` explains them."""

# ("state", name), ("held", name), or one of those below.
Part = tuple[str, str]

EIGENVALUE: Part = ("eigenvalue", "")
SETTLING_SPAN: Part = ("span", "")
IS_ISOLATED: Part = ("is isolated", "")
IS_BALANCED: Part = ("is balanced", "")
