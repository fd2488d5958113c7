"""Sphinx's settings for the manual. `make docs` builds it into out/docs."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

project = "odesweep"
author = "The odesweep developers"
copyright = f"2026, {author}"

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "docs.site.extension",
]
# The examples of these pages run in every build, and what they print and draw is shown.
pages_with_results = ["tutorial", "policy", "gallery", "trajectory"]

myst_enable_extensions = ["html_image", "deflist"]
myst_heading_anchors = 4
# Text such as --reuse must stay as it is typed.
smartquotes = False
highlight_language = "none"
suppress_warnings = ["misc.highlighting_failure"]

# Docstrings put code between single backticks.
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries = False
napoleon_use_ivar = True
# These hold plain text. Napoleon would take whatever precedes a colon there for a type.
napoleon_custom_sections = ["Returns", "References"]

html_theme = "furo"
html_title = "odesweep"
html_static_path = ["site/static"]
html_css_files = ["manual.css"]
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"
