"""What the benchmarks share: options, a store of finished draws, and Markdown tables."""

import argparse
import os
import warnings
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

import drape_nb as drape
from drape_nb import parallel

RESULTS = Path(os.environ.get("DRAPE_NB_RESULTS", Path(__file__).parent / "results"))
# The default was developed on seeds below 30,000. Reported figures use seeds from here up.
FRESH_SEED = 1_000_000


def cases(names: Iterable[str], count: int) -> list[tuple[str, int]]:
    """Each design with its seeds. Every study that names a design sees the same draws of it."""
    return [
        (name, FRESH_SEED + 1000 * (zlib.crc32(name.encode()) % 100_000) + k)
        for k in range(count)
        for name in names
    ]


def options(description: str | None, **counts: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes (default: all)")
    for name, default in counts.items():
        parser.add_argument(
            f"--{name.replace('_', '-')}", type=int, default=default, help="default: %(default)s"
        )
    RESULTS.mkdir(parents=True, exist_ok=True)
    return parser.parse_args()


def _stored(path: Path, function: Callable[..., dict], arguments: tuple) -> dict:
    if not path.exists():
        with parallel.allowance(1), warnings.catch_warnings():
            warnings.simplefilter("ignore", drape.DrapeWarning)
            joblib.dump(function(*arguments), path.with_suffix(".partial"))
        path.with_suffix(".partial").replace(path)
    return dict(joblib.load(path))


def draws(
    study: str, function: Callable[..., dict], wanted: Iterable[tuple], jobs: int
) -> pd.DataFrame:
    """A row for each case. Delete the study's folder in `RESULTS` after changing the code."""
    folder = RESULTS / study
    folder.mkdir(parents=True, exist_ok=True)
    tasks = (
        joblib.delayed(_stored)(folder / f"{joblib.hash(case)}.pkl", function, case)
        for case in wanted
    )
    return pd.DataFrame(joblib.Parallel(jobs)(tasks))


def show(title: str, table: pd.DataFrame, digits: int = 3) -> None:
    def line(cells: Iterable[Any]) -> str:
        shown = (
            "–" if pd.isna(c) else f"{c:.{digits}f}" if isinstance(c, float) else str(c)
            for c in cells
        )
        return f"| {' | '.join(shown)} |"

    header = [table.index.name or "", *table.columns]
    print(f"\n### {title}\n", line(header), line("---" for _ in header), sep="\n")
    print(*(line(row) for row in table.itertuples()), sep="\n", flush=True)


def share(hits: pd.Series) -> str:
    """A percentage with its Monte Carlo error."""
    return (
        f"{100 * hits.mean():.1f} ± {100 * hits.astype(float).std(ddof=0) / len(hits) ** 0.5:.1f}"
    )
