"""Judging a plan: against the Pyomo model, over the whole profile, and under uncertainty."""
