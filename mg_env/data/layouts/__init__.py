"""One step that turns any layout into a plain table: named columns, and a row for each reading."""

from mg_env.data.layouts.plain import read_table

__all__ = ["read_table"]
