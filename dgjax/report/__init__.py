"""HTML pages that stand alone: a run's report, a hosting study and a comparison of solvers."""
