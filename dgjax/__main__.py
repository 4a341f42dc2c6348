"""`python -m dgjax`."""

from dgjax.cli import main

main()
