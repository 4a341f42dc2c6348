"""A linear map as a recipe: a list of rows, each a sum of factors times inputs and earlier rows.

A value is complex, but a load's response is linear only over the reals. So a factor is a pair (a, b), which maps x to
a·x + b·conj(x). It costs the same four multiplications as a complex factor.
"""

from collections import defaultdict
from typing import NamedTuple

Factor = tuple[complex, complex]
Terms = dict[int, Factor]  # by row
ONE: Factor = (1, 0)
ZERO_ROW = -1  # an output that no input reaches


class Recipe(NamedTuple):
    inputs: int  # rows 0 to inputs − 1
    rows: dict[int, Terms]  # the others. A row's number is above those of its terms
    outputs: list[int]


def add_term(terms: Terms, row: int, factor: Factor) -> None:
    before = terms.get(row)
    terms[row] = factor if before is None else (before[0] + factor[0], before[1] + factor[1])


def pruned(recipe: Recipe) -> Recipe:
    """Without the rows that no output needs."""
    needed = set(recipe.outputs)
    for row in reversed(recipe.rows):
        if row in needed:
            needed.update(recipe.rows[row])
    return recipe._replace(rows={row: terms for row, terms in recipe.rows.items() if row in needed})


def transposed(recipe: Recipe) -> Recipe:
    """The map that takes the outputs' cotangents to the inputs'."""
    count = len(recipe.outputs)
    pending: defaultdict[int, Terms] = defaultdict(dict)
    for place, row in enumerate(recipe.outputs):
        pending[row][place] = ONE
    rows: dict[int, Terms] = {}

    def finished(row: int) -> int:
        if not (terms := pending.get(row)):
            return ZERO_ROW
        if len(terms) == 1 and ONE in terms.values():
            return next(iter(terms))
        rows[count + len(rows)] = terms
        return count + len(rows) - 1

    for row in reversed(recipe.rows):
        if (own := finished(row)) != ZERO_ROW:
            for source, (a, b) in recipe.rows[row].items():
                add_term(pending[source], own, (a.conjugate(), b))
    outputs = [finished(row) for row in range(recipe.inputs)]
    return pruned(Recipe(count, rows, outputs))


def steps_for(terms: Terms, width: int) -> int:
    """A step adds `width` products to one row as it is."""
    return max(1, -(-(len(terms) - (ONE in terms.values())) // width))


def folded(recipe: Recipe, width: int) -> Recipe:
    """With each row written into those that use it, wherever that saves steps."""
    rows, kept = dict(recipe.rows), set(recipe.outputs)
    users: defaultdict[int, set[int]] = defaultdict(set)
    for row, terms in rows.items():
        for source in terms:
            users[source].add(row)
    for row in recipe.rows:
        terms = rows[row]
        if row in kept or len(users[row]) > 2 * width:
            continue
        merged = {user: _with_written_in(rows[user], row, terms) for user in users[row]}
        more = sum(steps_for(new, width) - steps_for(rows[user], width) for user, new in merged.items())
        if more < steps_for(terms, width):
            rows.update(merged)
            for source in rows.pop(row):
                users[source].discard(row)
                users[source].update(merged)
    return recipe._replace(rows=rows)


def _with_written_in(outer: Terms, row: int, inner: Terms) -> Terms:
    merged = dict(outer)
    a, b = merged.pop(row)
    for source, (c, d) in inner.items():
        add_term(merged, source, (a * c + b * d.conjugate(), a * d + b * c.conjugate()))
    return merged
