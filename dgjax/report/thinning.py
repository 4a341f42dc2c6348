"""An even sample of a front that is too large to draw."""

from collections.abc import Iterable

import numpy as np

from dgjax.arrays import Floats


def thin(values: Floats, most: int, keep: Iterable[int] = ()) -> list[int]:
    """Ascending rows of `values`, (plan, objective): those to keep, both ends of every objective, and then always
    the plan farthest from all that are taken, until there are `most`."""
    if len(values) <= most:
        return list(range(len(values)))
    spread = np.ptp(values, axis=0)
    points = np.ascontiguousarray(((values - values.min(axis=0)) / np.where(spread > 0, spread, 1)).T)
    squares, distance = np.square(points).sum(axis=0), np.full(len(values), np.inf)
    required = {*keep, *values.argmin(axis=0).tolist(), *values.argmax(axis=0).tolist()}
    taken: list[int] = []
    while required or len(taken) < most:
        taken.append(row := required.pop() if required else int(distance.argmax()))
        np.minimum(distance, squares - 2 * points[:, row] @ points + squares[row], out=distance)
        distance[row] = -np.inf
    return sorted(taken)
