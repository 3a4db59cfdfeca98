"""`read_table`: a file as people saved it, read into a DataFrame or refused with the reason."""

import gzip
import os
import warnings
import zipfile
from pathlib import Path

import pandas as pd
from pandas.io.stata import StataReader

from ..errors import InputError, require_choice, require_integer, suggestion
from . import limits
from .cells import typed_table
from .layout import cut_out_table
from .text import decode, split_cells

_MAX_SHEET_BYTES = limits.MAX_FILE_BYTES // 2


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata or Parquet file.

    The options are detected. Where a file can be read in two ways, the error names the option
    that settles it. `attrs["notes"]` lists whatever was skipped or read as missing.

    Args:
        sheet: An Excel sheet's name, or its position from 0.
        encoding: A text file's encoding, such as "cp1252".
        separator: The character between cells.
        decimal: "." or ",". The other is then taken to group thousands.
        header_row: The row with the column names, counted from 1.
    """
    file = Path(path).expanduser()
    if not file.is_file():
        near = [item.name for item in file.parent.iterdir()] if file.parent.is_dir() else []
        raise InputError(
            f"There is no file {file}. {suggestion(file.name, near) if near else 'Check the path.'}"
        )
    limits.require_at_most(
        file.stat().st_size,
        limits.MAX_FILE_BYTES,
        f"bytes in {file.name}",
        "Save only the columns you need.",
    )
    if decimal is not None:
        require_choice("decimal", decimal, (".", ","))
    if header_row is not None:
        require_integer("header_row", header_row, 1)
    if separator is not None and (not isinstance(separator, str) or len(separator) != 1):
        raise InputError(f"separator must be one character, not {separator!r}.")
    with file.open("rb") as stream:
        start = stream.read(16)
    if start.startswith(b"PAR1") or file.suffix.lower() == ".parquet":
        return _read_parquet(file)
    if start.startswith(b"<stata_dta>") or file.suffix.lower() == ".dta":
        return _read_stata(file)
    notes: list[str] = []
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        cells = _excel_cells(file, sheet)
    else:
        text = decode(_content(file, start), encoding, file.name, notes)
        cells, separator = split_cells(text, separator, header_row, file.name)
    table = typed_table(
        cut_out_table(cells, header_row, file.name, notes), decimal, separator, notes
    )
    table.attrs["notes"] = notes
    return table


def _content(file: Path, start: bytes) -> bytes:
    if not start.startswith(b"\x1f\x8b"):
        return file.read_bytes()
    try:
        with gzip.open(file) as stream:
            content = b""
            while len(content) <= limits.MAX_FILE_BYTES and (block := stream.read(2**28)):
                content += block
    except (OSError, EOFError) as error:
        raise _damaged(file, "gzip", error) from error
    limits.require_at_most(
        len(content),
        limits.MAX_FILE_BYTES,
        f"bytes or more in {file.name}",
        "Save only the columns you need.",
    )
    return content


def _damaged(file: Path, kind: str, error: Exception) -> InputError:
    return InputError(
        f"{file.name} is not a readable {kind} file ({error}). "
        "It may be cut short or locked with a password: save it again."
    )


def _read_parquet(file: Path) -> pd.DataFrame:
    import pyarrow
    from pyarrow import parquet

    try:
        shape = parquet.read_metadata(file)
        limits.require_at_most(
            shape.num_rows, limits.MAX_ROWS, f"rows in {file.name}", "Save a random sample."
        )
        return pd.read_parquet(file)
    except (pyarrow.ArrowException, OSError) as error:
        raise _damaged(file, "Parquet", error) from error


def _read_stata(file: Path) -> pd.DataFrame:
    """Fully labelled variables become categories. In the rest, labels stand among the numbers.

    A code such as -9, "refused", is then refused in a study instead of being taken for an amount.
    """
    try:
        with StataReader(file, convert_categoricals=False) as reader, warnings.catch_warnings():
            warnings.simplefilter("ignore", UnicodeWarning)
            table = reader.read()
            labels = reader.value_labels()
            label_sets = dict(zip(table.columns, reader._lbllist, strict=True))  # noqa: SLF001
    except Exception as error:  # The reader fails on damaged files in many ways.
        raise _damaged(file, "Stata", error) from error
    for name, label_set in label_sets.items():
        meanings, present = labels.get(label_set, {}), sorted(table[name].dropna().unique())
        named = {value: meanings[value] for value in present if value in meanings}
        if named and len(set(named.values())) == len(present):
            table[name] = pd.Categorical(table[name].map(named), list(named.values()))
        elif named:
            table[name] = (
                table[name]
                .astype(object)
                .map({value: named.get(value, value) for value in present})
            )
    return table


def _excel_cells(file: Path, sheet: str | int | None) -> pd.DataFrame:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                size = sum(item.file_size for item in archive.infolist())
            limits.require_at_most(
                size,
                _MAX_SHEET_BYTES,
                f"bytes in {file.name} once unpacked",
                "Save it as CSV or Parquet.",
            )
        with file.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        names = book.sheet_names
        if sheet is None:
            sizes = {name: book.get_sheet_by_name(name) for name in names}
            # A sheet of one column or a few lines is a cover or notes.
            filled = [name for name, found in sizes.items() if found.height > 3 and found.width > 1]
            filled = filled or [name for name, found in sizes.items() if found.height] or names[:1]
            if len(filled) > 1:
                raise InputError(
                    f"{file.name} has several sheets with data: {filled}. Name one with sheet=."
                )
            sheet = filled[0]
        if isinstance(sheet, int) and 0 <= sheet < len(names):
            sheet = names[sheet]
        if sheet not in names:
            raise InputError(f"{file.name} has no sheet {sheet!r}. {suggestion(sheet, names)}")
        rows = book.get_sheet_by_name(str(sheet)).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise _damaged(file, "Excel", error) from error
    return pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1), dtype=object)
