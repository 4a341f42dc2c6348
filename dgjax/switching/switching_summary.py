"""A reconfiguration as the terminal and a notebook show it."""

from typing import TYPE_CHECKING

from dgjax.display import Line, Rows, Summary

if TYPE_CHECKING:
    from dgjax.switching.reconfigure import Reconfiguration

SWITCHING_KEYS = ("action", "branch", "from", "to")


def switching_summary(found: "Reconfiguration") -> Summary:
    yield Line(found.feeder.name, "bold")
    yield Line(f"Loss            {found.loss_before_kw:,.3f} kW before, {found.loss_kw:,.3f} kW after")
    yield Line(f"Lowest voltage  {found.v_min_before_pu:.5f} pu before, {found.v_min_pu:.5f} pu after")
    yield Line(f"Limits          {'; '.join(found.breaches) or 'all kept'}")
    yield Line(f"Open branches   {', '.join(found.open_branches) or 'none'}")
    if found.switching:
        yield Line()
        yield Rows([key.capitalize() for key in SWITCHING_KEYS], found.switching, 4)
    elif found.open_branches:
        yield Line("No switching was found that lowers the loss within the limits.")
    else:
        yield Line("The feeder has no open branch to close, so there is nothing to switch.")
