"""The three-phase formulation: a circuit, conductor by conductor."""

from ..problem import formulation_over
from .form import ThreePhase

FORMULATION = formulation_over(ThreePhase)
