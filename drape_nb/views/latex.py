"""A card's table in plain LaTeX."""

from .card import Card, printable

_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After a line break, these two would be read as part of it.
        "[": "{[}",
        "*": "{*}",
    }
)


def _escaped(text: str) -> str:
    return printable(text).translate(_ESCAPES)


def latex_table(card: Card) -> str:
    assert card.table is not None

    def line(cells: list[str]) -> str:
        name, *figures = map(_escaped, cells)
        figures = [
            " ".join("$-$" + w[1:] if w.startswith("-") else w for w in f.split(" "))
            for f in figures
        ]
        return " & ".join([name, *figures]) + r" \\"

    notes = [card.headline, *(f"{name}: {value}." for name, value in card.facts), *card.warnings]
    return "\n".join(
        [
            r"\begin{table}[ht]",
            r"\centering",
            rf"\caption{{{_escaped(card.title)}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(card.table.header) - 1)}}}",
            r"\hline",
            line(card.table.header),
            r"\hline",
            *map(line, card.table.rows),
            r"\hline",
            r"\end{tabular}",
            r"\par\smallskip",
            r"\begin{minipage}{0.9\linewidth}\footnotesize",
            *map(_escaped, notes),
            r"\end{minipage}",
            r"\end{table}",
            "",
        ]
    )
