"""Capacitors in a study. Their sizes and outputs count kvar at 1 pu."""

from dgjax.arrays import Floats
from dgjax.study.kinds.candidate import Candidate


class Capacitor(Candidate):
    kind = title = "capacitor"
    element = "capacitor"
    keys = ("operation",)
    is_impedance = True

    @property
    def kvar_per_size(self) -> tuple[float, float]:
        return 0.0, 1.0

    def feeds(self, output: Floats) -> tuple[Floats, Floats]:
        return 0 * output, output
