"""A batch of power flows as DataFrames and as a summary."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dgjax.display import Line, Rows, Summary, pandas
from dgjax.errors import one_of
from dgjax.feeder.control_positions import Positions, names_by_position
from dgjax.feeder.feeder import Feeder

if TYPE_CHECKING:
    from dgjax.flow.api import Flows


def flows_frame(flows: "Flows", feeder: Feeder, index: Any, what: str) -> Any:
    pd = pandas()
    index = pd.RangeIndex(len(flows.converged), name="flow") if index is None else index
    columns: dict[str, tuple[str, Sequence[str]]] = {
        "summary": ("", ()),
        **dict.fromkeys(("v_pu", "v_min_pu", "v_max_pu"), ("bus", feeder.buses)),
        "v_node_pu": ("node", feeder.nodes),
        **dict.fromkeys(("loading", "branch_kva"), ("branch", [branch.label for branch in feeder.branches])),
        **dict.fromkeys(("source_kw", "source_kvar"), ("source", [source.bus for source in feeder.sources])),
        **{kind: ("name", names) for kind, names in names_by_position(feeder.control_names)._asdict().items()},
    }
    title, labels = one_of(columns, what, "table")
    if what == "summary":
        return pd.DataFrame(_by_flow(flows, feeder), index)
    values = getattr(flows.positions if what in Positions._fields else flows, what)
    return pd.DataFrame(np.array(values), index, pd.Index(labels, name=title))


def _by_flow(flows: "Flows", feeder: Feeder) -> dict[str, Any]:
    own = feeder.column("internal") == 0
    buses, low, high = np.array(feeder.buses, dtype=object)[own], flows.v_min_pu[:, own], flows.v_max_pu[:, own]
    return {
        "status": flows.status,
        "loss_kw": flows.loss_kw,
        "v_min_pu": low.min(axis=1),
        "v_min_bus": np.where(flows.converged, buses[low.argmin(axis=1)], np.array(None)),
        "v_max_pu": high.max(axis=1),
        "v_max_bus": np.where(flows.converged, buses[high.argmax(axis=1)], np.array(None)),
    }


def flows_summary(flows: "Flows", feeder: Feeder) -> Summary:
    good = flows.converged
    yield Line(f"{feeder.name}: {len(good):,} power flow(s), {good.sum():,} converged", "bold")
    if good.any():
        found = _by_flow(flows, feeder)
        titles = {"loss_kw": "loss (kW)", "v_min_pu": "lowest voltage (pu)", "v_max_pu": "highest voltage (pu)"}
        rows = [
            [title, *(f"{figure(found[key][good]):,.4f}" for figure in (np.min, np.mean, np.max))]
            for key, title in titles.items()
        ]
        yield Rows(["", "Least", "Mean", "Most"], rows)
