"""How far equipment on a circuit moves its own voltage. It decides how fast its control settles, not where."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from dgjax.arrays import Complexes
from dgjax.feeder.circuit import Circuit
from dgjax.feeder.circuit_matrices import Matrix
from dgjax.feeder.operating_point import Corrector, operating_point

_AT_A_TIME = 64
_LEAST_SHARE = 0.1  # of the impedance, for each part. Flows far from the operating point mix the two
_LEAST_PU_PER_KVA = 1e-12


def own_impedances(circuit: Circuit, across: Matrix, pairs: Sequence[Sequence[int]]) -> Complexes:
    """The rise in the mean voltage of some rows of `across`, for a kW that they share, plus j times for a kvar."""
    corrector, turn = Corrector(circuit), np.exp(1j * np.angle(across @ operating_point(circuit)))
    owner = np.repeat(np.arange(len(pairs)), [len(own) for own in pairs])
    rows = np.array([pair for own in pairs for pair in own], int)
    shared = sparse.csc_array((turn[rows] / np.bincount(owner)[owner], (rows, owner)), shape=(len(turn), len(pairs)))
    currents = sparse.csc_array(across.T @ shared)
    blocks = (currents[:, first : first + _AT_A_TIME].toarray() for first in range(0, len(pairs), _AT_A_TIME))
    z = np.concatenate([(block.conj() * corrector.response(block)).sum(axis=0) for block in blocks])
    least = np.maximum(_LEAST_SHARE * np.abs(z), _LEAST_PU_PER_KVA)
    return np.asarray(np.maximum(z.real, least) + 1j * np.maximum(z.imag, least))
