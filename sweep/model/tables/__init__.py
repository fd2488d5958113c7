"""Tables from CSV, TSV and xlsx files, as people save them."""

from sweep.model.tables.columns import read_columns
from sweep.model.tables.options import TableFile

__all__ = ["TableFile", "read_columns"]
