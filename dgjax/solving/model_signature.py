"""Figures that change whenever a user's own objectives or constraints do."""

import numpy as np

from dgjax.plans.instance import Instance

_PLANS = 8


def model_signature(instance: Instance) -> tuple[float, ...]:
    """The objectives and limits on a few fixed plans; nothing for a model that the study's keys describe alone.

    A hash of the lowered program would do, but would also change with a later release's way of lowering.
    """
    if not instance.model.has_users_code:
        return ()
    genome, random = instance.genome, np.random.RandomState(0)  # whose numbers NumPy never changes
    genes = random.random_sample((_PLANS, genome.space.genes + 1))
    genes[:, genome.size] *= np.logspace(-3, 0, _PLANS)[:, None]  # large units may diverge
    found = instance.inspect(instance.decode(genes[:, :-1]))
    by_family = np.split(np.arcsinh(found.excess), np.cumsum([len(rows) for _, rows in instance.limits])[:-1], axis=1)
    limits = [
        np.nan_to_num(excess, posinf=1, neginf=-1) @ random.uniform(1, 2, excess.shape[1]) for excess in by_family
    ]
    return tuple(np.column_stack([found.scores.objectives, *limits]).ravel().tolist())
