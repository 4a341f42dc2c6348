"""Choosing a plan from a front, and measuring fronts."""
