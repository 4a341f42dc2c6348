"""The balanced branch-flow formulation."""

from ..problem import formulation_over
from .form import BranchFlow

FORMULATION = formulation_over(BranchFlow)
