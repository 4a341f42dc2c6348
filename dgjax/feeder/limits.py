"""Limits of size and nesting. They are far above real use, and input beyond them is refused at once."""

MAX_FILE_BYTES = 200_000_000  # of one file, and of a workbook once unpacked
MAX_BUSES = 200_000
MAX_BRANCHES = 400_000
MAX_ROWS = 600_000  # of a table: a year of minutes
MAX_COLUMNS = 2_000
MAX_CELLS = 10_000_000
MAX_VARIABLES = 2_000  # of a .m file
MAX_NESTING = 40  # brackets in a .m or JSON file, and OpenDSS files that redirect to each other
MAX_LABEL_CHARACTERS = 200
