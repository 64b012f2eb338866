"""Limits as flat arrays of rows and windows."""

from collections.abc import Sequence
from itertools import chain
from typing import TypedDict

import numpy as np

from slotstream.allocation.compiled import Flags, Ints, ints, offsets, spans
from slotstream.allocation.limits import Limit, WindowSeries


class Layout(TypedDict):
    """The fields of `ProblemArrays` that depend on the limits alone."""

    declared: Flags
    first_edge: Ints
    edge: Ints
    first_series: Ints
    length: Ints
    first_window: Ints
    capacity: Ints
    first_row: Ints
    end_row: Ints


def lay_out(limits: Sequence[Limit]) -> Layout:
    """Each series ends in an empty window, so without sliding limits window n is row n."""
    by_limit = [
        limit.sliding or (WindowSeries(1, np.array(limit.capacities, np.int64)),)
        for limit in limits
    ]
    series = list(chain.from_iterable(by_limit))
    first_edge = offsets(np.array([len(limit.edges) for limit in limits], np.int64))
    series_counts = np.array([len(each) for each in by_limit], np.int64)
    length = np.array([each.length for each in series], np.int64)
    window_counts = np.array([len(each.capacities) + 1 for each in series], np.int64)
    starts = np.repeat(first_edge[:-1], series_counts)
    first_row, first_window = spans(starts, starts + window_counts), offsets(window_counts)
    end_row = first_row + np.repeat(length, window_counts)
    end_row[first_window[1:] - 1] = first_row[first_window[1:] - 1]
    return {
        "declared": np.array([limit.declared for limit in limits], np.bool_),
        "first_edge": first_edge,
        "edge": np.fromiter(chain.from_iterable(limit.edges for limit in limits), np.int64),
        "first_series": offsets(series_counts),
        "length": length,
        "first_window": first_window,
        "capacity": np.concatenate([ints(0), *(np.append(each.capacities, 0) for each in series)]),
        "first_row": first_row,
        "end_row": end_row,
    }
