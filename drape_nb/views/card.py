"""What a repr says, as plain text that each medium escapes for itself."""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

STEPS = ("Study", "1 Nuisances", "2 Bandwidth", "3 Scores", "4 Effect")
_MAX_ITEMS = 25


@dataclass(frozen=True)
class Table:
    """The first cell of each row names it. A rule goes above the row numbered `ruled`."""

    header: list[str]
    rows: list[list[str]]
    ruled: int | None = None


@dataclass(frozen=True)
class Card:
    title: str
    headline: str
    step: int | None = None
    table: Table | None = None
    facts: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    next_call: str | None = None

    def abridged(self) -> "Card":
        """Of bounded size, however many treatments or groups there are."""

        def cut(items: list, filler: object) -> list:
            return items if len(items) <= _MAX_ITEMS else [*items[:_MAX_ITEMS], filler]

        def more(items: Sequence[object]) -> str:
            return f"… and {len(items) - _MAX_ITEMS} more"

        table = self.table
        if table is not None and table.ruled is None:
            table = Table(
                table.header, cut(table.rows, [more(table.rows)] + [""] * (len(table.header) - 1))
            )
        return replace(
            self,
            table=table,
            facts=cut(self.facts, (more(self.facts), "")),
            warnings=cut(self.warnings, more(self.warnings)),
            notes=cut(self.notes, more(self.notes)),
        )


def number(value: float, digits: int = 3) -> str:
    """So many significant digits, with no exponent for everyday sizes."""
    if not math.isfinite(value) or value == 0 or not 1e-8 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    if abs(value) >= 10**digits:
        return f"{value:,.0f}"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def exact(value: float) -> str:
    """As a user would type it in code."""
    return np.format_float_positional(value, 7, fractional=False, trim="-")


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def listing(items: Iterable[object], last: str = "and", most: int = 12) -> str:
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def estimate_cells(row: pd.Series) -> list[str]:
    """Estimate, standard error, interval and p-value, rounded to two digits of the error."""
    if np.isnan(error := row["std_error"]):
        return ["–"] * 4
    values = [row["estimate"], error, row["ci_low"], row["ci_high"]]
    if 1e-10 < error < 1e15:
        shown = [f"{value:,.{max(0, 1 - math.floor(math.log10(error)))}f}" for value in values]
    else:
        shown = [f"{value:.4g}" for value in values]
    return [shown[0], shown[1], f"{shown[2]} to {shown[3]}", p_value(row["p_value"])]


def estimates_table(
    title: str, labels: Sequence[str], summary: pd.DataFrame, level: float
) -> Table:
    rows = [
        [label, *estimate_cells(row)]
        for label, (_, row) in zip(labels, summary.iterrows(), strict=True)
    ]
    return Table([title, "Estimate", "Std. error", f"{100 * level:g}% interval", "p-value"], rows)


def printable(text: str) -> str:
    """Control characters in a column's name must not reach a terminal."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    return [
        "  "
        + "  ".join(c + " " * (w - _width(c)) for c, w in zip(row, widths, strict=True)).rstrip()
        for row in cells
    ]


def _wrapped(text: str, lead: str = "") -> list[str]:
    return textwrap.wrap(
        lead + printable(text),
        96,
        subsequent_indent="  " * bool(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def as_text(card: Card) -> str:
    card = card.abridged()
    lines = [printable(card.title)]
    if card.step is not None:
        lines.append(
            " > ".join(f"[{name}]" if k == card.step else name for k, name in enumerate(STEPS))
        )
    lines += _wrapped(card.headline)
    if card.table:
        lines += ["", *aligned([card.table.header, *card.table.rows])]
    if card.facts:
        lines += ["", *aligned(card.facts)]
    lines.append("")
    for lead, messages in (("Warning: ", card.warnings), ("Note: ", card.notes)):
        lines += [line for message in messages for line in _wrapped(message, lead)]
    if card.next_call:
        lines.append(f"Next: {card.next_call}")
    return "\n".join(lines).rstrip()
