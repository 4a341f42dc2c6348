"""Exit statuses other than 0."""

BAD_INPUT, NO_FEASIBLE_PLAN, INTERRUPTED = 2, 3, 130
