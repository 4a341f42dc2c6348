"""Exact back ends: IPOPT for anchors and fronts, SCIP for bounds."""
