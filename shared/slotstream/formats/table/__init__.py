"""The one reader of tables, in CSV however it was saved or in an Excel workbook."""

from slotstream.formats.table.header import Column, optional
from slotstream.formats.table.reader import Table, read_table

__all__ = ["Column", "Table", "optional", "read_table"]
