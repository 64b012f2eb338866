"""What the benchmarks print: Markdown tables, a row at a time, and whether targets were met."""

from collections.abc import Iterable, Sequence

import numpy as np


def heading(*columns: str, title: str | None = None) -> None:
    print(f"\n## {title}\n" if title else "")
    row(*columns)
    print("|---|" + "--:|" * (len(columns) - 1), flush=True)


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    heading(*columns)
    for cells in rows:
        row(*cells)


def spread(values: Sequence[float]) -> str:
    """Return the median, the 95th percentile and the largest."""
    return " / ".join(f"{value:,.0f}" for value in np.percentile(values, [50, 95, 100]))


def target(text: str, met: bool) -> bool:
    print(f"\n{'Met' if met else 'MISSED'}: {text}", flush=True)
    return met
