"""The feeder as the user describes it, and the per-unit network derived from it."""
