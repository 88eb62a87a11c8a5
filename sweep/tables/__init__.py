"""Scenario tables: CSV, TSV, xlsx and Parquet files, checked once and then read by row range."""

from typing import Any

Table = Any


def open_table(settings: Any, folder: Any, parameters: Any) -> Any:
    raise NotImplementedError
