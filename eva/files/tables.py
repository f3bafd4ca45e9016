"""The one reader of tables: CSV, TSV, xlsx and Parquet, as people save them."""

import itertools
import os
from pathlib import Path

from eva.files import delimited, labels, layout, numerals
from eva.files.decoding import decode
from eva.files.layout import Grid
from eva.files.sheet import Column, Sheet
from eva.files.source import MAX_LOOSE_BYTES, ReadOptions, file_size, read_bytes, warn
from eva.files.workbooks import Workbook, column_letters
from loss_models.checks import listing
from loss_models.errors import InputError

__all__ = ["ReadOptions", "Sheet", "read_table"]


def read_table(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Sheet:
    path, options = Path(path), options or ReadOptions()
    file_size(path)
    if is_workbook(path):
        sheet = from_grid(_chosen_grid(Workbook(path), options), options)
    elif options.sheet is not None:
        raise InputError(
            f"{path} is no workbook and has no sheets. Drop {options.spell('sheet', options.sheet)}."
        )
    elif read_bytes(path, 4) == b"PAR1":
        from eva.files.columnar import read_parquet

        sheet = read_parquet(path, options)
    else:
        file_size(path, MAX_LOOSE_BYTES)
        sheet = from_grid(delimited.split(decode(read_bytes(path), path, options), str(path)), options)
    if not len(sheet):
        raise InputError(f"{sheet.where} has column names but no rows. Add the data below them.")
    return sheet


def is_workbook(path: Path) -> bool:
    """By its content, since exports often carry the wrong ending."""
    start = read_bytes(path, 4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old .xls workbook or has a password. Save it as .xlsx without one.")
    return start == b"PK\x03\x04"


def from_grid(grid: Grid, options: ReadOptions, totals: bool = True) -> Sheet:
    """With `totals`, a row labelled as a total is set aside."""
    header = layout.find_header(grid)
    kept = layout.data_rows(grid, header, totals)
    names = [labels.tidy(cell) for cell in grid.rows[header]]
    rows = [grid.rows[i] for i in kept]
    for i, row in zip(kept, rows, strict=True):
        if grid.separator and layout.filled(row[len(names) :]):
            raise InputError(
                f"{grid.where}, row {grid.numbers[i]} has {len(row)} cells, but the header has {len(names)}. "
                f"Name every column, and put quotation marks round a cell that holds {grid.separator!r}."
            )
    cells: list[Column] = [list(column) for column in itertools.zip_longest(*rows, fillvalue="")]
    cells += [[""] * len(rows) for _ in names[len(cells) :]]
    names += [""] * (len(cells) - len(names))
    used = [j for j, name in enumerate(names) if name or any(cell != "" for cell in cells[j])]
    if unnamed := [column_letters(j) for j in used[1:] if not names[j]]:
        warn(f"{grid.where}: column {listing(unnamed)} has no name, and is not read.")
    return Sheet(grid.where, names, cells, [grid.numbers[i] for i in kept], options, grid.separator)


def _chosen_grid(book: Workbook, options: ReadOptions) -> Grid:
    """The sheet that is asked for, or the only visible one with a table of numbers."""
    if options.sheet is not None:
        return book.grid(book.named(options.sheet, options))
    if len(book.visible) == 1:
        return book.grid(book.visible[0])
    tables: dict[str, Grid] = {}
    for name in book.visible:
        grid = book.grid(name)
        if any(numerals.is_number(cell) for row in grid.rows[1 : layout.HEAD_ROWS] for cell in row):
            tables[name] = grid
        if len(tables) > 1:
            break
    if len(tables) != 1:
        raise InputError(
            f"{book.path} has the sheets {listing(book.names)}. "
            f"Choose one, as in {options.spell('sheet', next(iter(tables), 'NAME'))}."
        )
    return next(iter(tables.values()))
