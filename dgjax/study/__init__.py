"""Study files: their schema, and their resolution into arrays."""
