"""Scenario tables: CSV, TSV, xlsx and Parquet files, checked once and then read by row range."""

from .scanner import Scanner, open_table
from .table import Table

__all__ = ["Scanner", "Table", "open_table"]
