"""From the bytes of a delimited text file to a grid of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import Any

import pandas as pd

from ..errors import InputError
from . import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# In a tie the earlier wins, since commas also occur inside numbers.
_SEPARATORS = "\t;|,"
_SNIFFED_ROWS = 300
_WESTERN_SIGNS = "€£¥°µ²³§©®±×–—‘’“”„«»…·\xa0ªº¿¡½¼¾´"


def decode(content: bytes, encoding: str | None, name: str, notes: list[str]) -> str:
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if not marked and head.count(0) > len(head) / 5:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    chosen = encoding or marked
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(
            f"encoding={encoding!r} is not known. Try 'utf-8', 'cp1252' or 'utf-16'."
        ) from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if chosen:
            raise InputError(
                f"{name} is not valid {chosen} at line {line}. Pass the right encoding=."
            ) from None
        text = _legacy(content, name, line)
        notes.append(
            "Read as Windows-1252 (Western European). If letters look wrong, pass encoding=."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{name} is not a text table. Save it as CSV, Excel, Stata or Parquet.")
    return text


def _legacy(content: bytes, name: str, line: int) -> str:
    """Western European text, if that is what it reads as. Other code pages cannot be told apart."""
    text = content.decode("cp1252", errors="replace")
    words = set(re.findall(r"[A-Za-z]*[^\x00-\x7f]+[A-Za-z]*", text))
    plausible = all(c.isalpha() or c in _WESTERN_SIGNS for word in words for c in word)
    # Another alphabet read this way is a run of accents; UTF-8 gives pairs that start with Ã or Â.
    foreign = any(
        re.search(r"[À-ÿ]{4}|[ÃÂ][\x80-¿]|[A-Za-z][ŠšŽžŸŒ¿³¹ˆ][a-z]|[a-z][ŠŽŸ]", word)
        for word in words
    )
    if plausible and not foreign:
        return text
    from charset_normalizer import from_bytes

    guess = from_bytes(content[:1_000_000]).best()
    raise InputError(
        f"{name} is not UTF-8 (see line {line}), and its encoding cannot be told for certain. "
        "Save it as UTF-8, "
        f"or pass encoding={guess.encoding if guess else 'cp1252'!r} (a guess)."
    )


def _reader(text: str, separator: str, strict: bool = False) -> Any:
    return csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict
    )


def _regularity(text: str, separator: str) -> tuple[float, int]:
    """The share of the first rows that have the usual number of cells, and that number."""
    try:
        widths = Counter(
            len(row)
            for row in islice(_reader(text, separator), _SNIFFED_ROWS)
            if "".join(row).strip()
        )
    except csv.Error:
        return 0.0, 1
    split = {width: count for width, count in widths.items() if width > 1}
    usual = max(split, key=lambda width: (split[width], width), default=1)
    return sum(split.values()) / max(widths.total(), 1) * (usual > 1), usual


def _separator(text: str) -> str:
    head = text[:1_000_000]
    found = {separator: _regularity(head, separator) for separator in _SEPARATORS}
    best = max(found, key=lambda separator: found[separator][0])
    for other in _SEPARATORS[: _SEPARATORS.index(best)]:
        # Decimal commas and a few titles can outnumber the true separator, which the header shows.
        share, width = found[other]
        header = next((ln for ln in head.splitlines() if ln.count(other) == width - 1), "")
        if share >= 0.5 * found[best][0] and header.count(best) != found[best][1] - 1:
            return other
    first = next((line for line in head.splitlines() if line.strip()), "")
    # One column of numbers with decimal commas has a comma in every line but the header.
    alone = (
        best == ","
        and best not in first
        and all(re.fullmatch(r"[-+\d.]*,?\d*\s*", line) for line in head.splitlines()[1:50])
    )
    if found[best][0] >= 0.3 and not alone:
        return best
    spaced = _regularity(head, " ")
    return " " if spaced[0] == 1 and not alone else "\t"


def split_cells(
    text: str, separator: str | None, header_row: int | None, name: str
) -> tuple[pd.DataFrame, str]:
    """Cells by line number, with None past the end of a short row; and the separator."""
    limits.require_at_most(
        text.count("\n"), limits.MAX_ROWS, f"lines in {name}", "Save a random sample."
    )
    if declared := re.match(r'"?sep=(.)"?[^\S\r\n]*(?=[\r\n])', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() :]
    below_title = text.split("\n", header_row - 1)[-1] if header_row else text
    separator = separator or _separator(below_title)
    if '"' in text:
        # Padding after a closing quote is harmless, but the strict reader would refuse it.
        text = re.sub(
            f'(?<=[^"{re.escape(separator)}\\s]") +(?=[{re.escape(separator)}\\r\\n]|$)', "", text
        )
    reader, rows, lines = _reader(text, separator, strict=True), [], [1]
    try:
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error as error:
        raise InputError(
            f"{name} has an unbalanced quotation mark from line {lines[-1]} ({error}). "
            "Mend or remove it."
        ) from None
    widest = max(map(len, rows), default=0)
    limits.require_at_most(
        len(rows) * widest, limits.MAX_CELLS, f"cells in {name}", "Save only the columns you need."
    )
    padded = [row if len(row) == widest else [*row, *[None] * (widest - len(row))] for row in rows]
    return pd.DataFrame(padded, index=lines[:-1], dtype=object), separator
