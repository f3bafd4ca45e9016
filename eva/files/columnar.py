"""Large tables, read by Arrow straight into one array a column."""

import mmap
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from eva.files import labels
from eva.files.sheet import Column, Sheet
from eva.files.source import MAX_LOOSE_CELLS, ReadOptions, check_shape
from eva.files.workbooks import as_cell
from loss_models.arrays import Floats
from loss_models.errors import InputError


def new_column(rows: int) -> Floats:
    """Memory that goes back to the system once it is dropped, which the heap does not promise."""
    return np.frombuffer(mmap.mmap(-1, 8 * rows)) if rows > 10_000 else np.empty(rows)


def read_parquet(path: Path, options: ReadOptions) -> Sheet:
    try:
        with pq.ParquetFile(path) as file:
            rows, fields = file.metadata.num_rows, list(file.schema_arrow)
            check_shape(path, rows, len(fields))
            check_shape(path, rows, sum(not _is_number(field.type) for field in fields), MAX_LOOSE_CELLS)
            cells = [_column(file.read([field.name], use_threads=False).column(0)) for field in fields]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Write it again.") from None
    names = ["" if field.name.startswith("__index_level_") else labels.tidy(field.name) for field in fields]
    return Sheet(str(path), names, cells, range(1, rows + 1), options, "")


def _is_number(kind: Any) -> bool:
    return pa.types.is_floating(kind) or pa.types.is_integer(kind)


def _column(values: Any) -> Column:
    if not _is_number(values.type):
        return [as_cell(value) for value in values.to_pylist()]
    column = new_column(len(values))
    column[:] = values.to_numpy()
    return column
