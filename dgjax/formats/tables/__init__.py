"""Feeders from tables: what each column holds, in which unit, and how the tables fit together."""
