"""`dgjax list`: what can be named in a command or a study."""

from typing import Annotated

import typer

from dgjax.library.catalogue import KINDS, catalogue


def list_command(
    kind: Annotated[str | None, typer.Argument(metavar="[KIND]", help=f"Only {', '.join(KINDS)}.")] = None,
) -> None:
    """Show the bundled cases and feeders, and the solvers, objectives and technologies."""
    from dgjax.cli.console import print_table, say

    for name in [kind] if kind else KINDS:
        print_table([name.capitalize(), ""], catalogue(name).items(), text_columns=2)
        say()
