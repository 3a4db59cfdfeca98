"""An effect as a page that stands alone."""

from ..fitting.record import Account, Record
from ..fitting.sensitivity import Bounds
from . import effect, sensitivity
from .html import report_html


def report(record: Record, account: Account, bounds: Bounds) -> str:
    level, positions = bounds.confounder.level, range(len(record.tapers))
    parts = [effect.chart(record, "parts", j, level) for j in positions]
    sections = [
        (effect.card(record, account, level), [effect.chart(record, "interval", 0, level), *parts]),
        (
            effect.diagnostics_card(account),
            [effect.chart(record, "influence", j) for j in positions],
        ),
        (sensitivity.card(bounds, account), [sensitivity.chart(bounds, j) for j in positions]),
    ]
    return report_html(f"Average partial effect on {record.sample.roles.outcome}", sections)
