"""The keys of a model or a study as HTML, for notebooks. Every text of the user's is escaped."""

from collections.abc import Mapping
from html import escape
from itertools import islice
from typing import Any

from sweep.errors import listing

_MOST_ROWS = 30
_MOST_CHARACTERS = 200
_LEFT = 'style="text-align: left"'


def as_html(title: str, keys: Mapping[str, Any]) -> str:
    """A title, then each table of `keys`; a table inside a table is shown on one line."""
    loose = {key: value for key, value in keys.items() if not isinstance(value, Mapping)}
    parts = [f"<p><strong>{escape(title)}</strong></p>", _table(loose) if loose else ""]
    parts += [
        f"<details open><summary>{escape(key)}</summary>{_table(value)}</details>"
        for key, value in keys.items()
        if isinstance(value, Mapping)
    ]
    return f"<div>{''.join(parts)}</div>"


def _table(entries: Mapping[str, Any]) -> str:
    rows = [(key, _line(value)) for key, value in islice(entries.items(), _MOST_ROWS)]
    if len(entries) > _MOST_ROWS:
        rows.append(("…", f"{len(entries) - _MOST_ROWS} more"))
    cells = (
        f"<tr><th {_LEFT}>{escape(key)}</th><td {_LEFT}><code>{escape(text)}</code></td></tr>"
        for key, text in rows
    )
    return f"<table>{''.join(cells)}</table>"


def _line(value: Any) -> str:
    text = _text(value)
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}…"


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{listing(f'{key} = {_text(item)}' for key, item in value.items())}}}"
    if isinstance(value, list):
        more = f", … ({len(value):,} in all)" if len(value) > 8 else ""
        return f"[{', '.join(map(_text, value[:8]))}{more}]"
    return f"{value:g}" if isinstance(value, float) else str(value)
