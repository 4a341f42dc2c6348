"""The front of a population, in NumPy."""

import moocore
import numpy as np

from dgjax.arrays import Ints
from dgjax.search.population import Population


def front_members(population: Population) -> Ints:
    """The feasible, non-dominated members, ascending in the objectives; or else the one that violates least.

    Only one is kept of the members that are the same plan or have the same objectives.
    """
    violation = np.asarray(population.violation)
    members = np.flatnonzero(violation == 0)
    if not members.size:
        return np.array([violation.argmin()])
    members = members[np.unique(np.asarray(population.plan)[members], return_index=True)[1]]
    objectives = np.asarray(population.objectives, np.float64)[members]
    order = np.lexsort(objectives.T[::-1])
    kept = moocore.is_nondominated(objectives[order]) if objectives.shape[1] > 1 else slice(1)
    return members[order][kept]
