"""A result written out: its own files, its report, and its plans for other tools."""
