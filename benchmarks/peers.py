"""A feeder in power-grid-model, set up to run its batch mode as fast as it can."""

import numpy as np
from power_grid_model import CalculationMethod, LoadGenType, PowerGridModel, initialize_array
from power_grid_model.errors import PowerGridBatchError

from dgjax.arrays import Floats
from dgjax.feeder.feeder import Branch, Feeder
from dgjax.runtime.process import usable_cores

TOLERANCE_PU = 1e-8  # dgjax's own, restated so that a peer's process need not import JAX
_STIFF_SOURCE_VA = 1e30  # its sources have an impedance, and ours have none
_MOST_ITERATIONS = 100


class PeerGrid:
    """The iterative current method in float64, on every core, to dgjax's tolerance.

    The model is built once. Batches go in as columns without ids, only for buses in `loaded` (by default all), and
    only the columns that are needed come out. Loads must be constant power.
    """

    def __init__(self, feeder: Feeder, loaded: np.ndarray | None = None) -> None:
        if any(feeder.column(f"{kind}_share_{part}").any() for kind in "zi" for part in "pq"):
            raise ValueError("voltage-dependent loads are not converted")
        self._loaded = slice(None) if loaded is None else loaded
        closed = [branch for branch in feeder.branches if branch.closed]
        tables = {
            "node": _nodes(feeder),  # first, so that a node's id is the position of its bus
            "generic_branch": _branches(feeder, [branch for branch in closed if branch.r_ohm or branch.x_ohm]),
            "link": _links(feeder, [branch for branch in closed if not (branch.r_ohm or branch.x_ohm)]),
            "shunt": _shunts(feeder),
            "source": _sources(feeder),
            "sym_load": _loads(np.arange(len(feeder.buses))[self._loaded]),
        }
        first_id = 0
        for table in tables.values():
            table["id"] = first_id + np.arange(len(table))
            first_id += len(table)
        self._model = PowerGridModel(tables)

    def voltages(self, p_kw: Floats, q_kvar: Floats) -> Floats:
        """(batch, bus) in pu, for net loads of that shape."""
        return self.solve(self.update(p_kw, q_kvar), {"node": ["u_pu"]})["node"]["u_pu"]

    def voltages_and_loss(self, p_kw: Floats, q_kvar: Floats) -> tuple[Floats, Floats]:
        """Also the loss in kW, shunts included. Both are NaN for a flow that did not converge."""
        update = self.update(p_kw, q_kvar)
        output = self.solve(update, {"node": ["u_pu"], "source": ["p"]})
        loss_w = output["source"]["p"].sum(axis=1) - update["sym_load"]["p_specified"].sum(axis=1)
        return output["node"]["u_pu"], loss_w / 1000

    def update(self, p_kw: Floats, q_kvar: Floats) -> dict:
        """The loads in the peer's own layout and units."""
        p_w, q_var = (np.ascontiguousarray(load[:, self._loaded] * 1000) for load in (p_kw, q_kvar))
        return {"sym_load": {"p_specified": p_w, "q_specified": q_var}}

    def solve(self, update: dict, columns: dict[str, list[str]]) -> dict:
        output = self._model.calculate_power_flow(
            update_data=update,
            calculation_method=CalculationMethod.iterative_current,
            error_tolerance=TOLERANCE_PU,
            max_iterations=_MOST_ITERATIONS,
            threading=usable_cores(),
            output_component_types=columns,
            continue_on_batch_error=True,
        )
        if isinstance(error := self._model.batch_error, PowerGridBatchError):
            for table in output.values():
                for column in table.values():
                    column[error.failed_scenarios] = np.nan
        return output


def _table(component: str, rows: int, **columns: object) -> np.ndarray:
    table = initialize_array("input", component, rows)
    for name, values in columns.items():
        table[name] = values
    return table


def _nodes(feeder: Feeder) -> np.ndarray:
    return _table("node", len(feeder.buses), u_rated=feeder.column("kv") * 1000)


def _links(feeder: Feeder, ideal: list[Branch]) -> np.ndarray:
    starts, ends = ([feeder.position(getattr(branch, end)) for branch in ideal] for end in ("from_bus", "to_bus"))
    return _table("link", len(ideal), from_node=starts, to_node=ends, from_status=1, to_status=1)


def _branches(feeder: Feeder, closed: list[Branch]) -> np.ndarray:
    if any((branch.g_from_us, branch.b_from_us) != (branch.g_to_us, branch.b_to_us) for branch in closed):
        raise ValueError("branches with unequal legs are not converted")
    return _table(
        "generic_branch",
        len(closed),
        from_node=[feeder.position(branch.from_bus) for branch in closed],
        to_node=[feeder.position(branch.to_bus) for branch in closed],
        from_status=1,
        to_status=1,
        r1=[branch.r_ohm for branch in closed],
        x1=[branch.x_ohm for branch in closed],
        g1=[2e-6 * branch.g_to_us for branch in closed],
        b1=[2e-6 * branch.b_to_us for branch in closed],
        k=[branch.tap for branch in closed],
        theta=np.radians([branch.shift_deg for branch in closed]),
    )


def _shunts(feeder: Feeder) -> np.ndarray:
    siemens = (feeder.column("shunt_kw") - 1j * feeder.column("shunt_kvar")) / feeder.column("kv") ** 2 / 1000
    buses = np.flatnonzero(siemens)
    return _table("shunt", len(buses), node=buses, status=1, g1=siemens[buses].real, b1=siemens[buses].imag)


def _sources(feeder: Feeder) -> np.ndarray:
    return _table(
        "source",
        len(feeder.sources),
        node=[feeder.position(source.bus) for source in feeder.sources],
        status=1,
        u_ref=[source.v_pu for source in feeder.sources],
        u_ref_angle=np.radians([source.angle_deg for source in feeder.sources]),
        sk=_STIFF_SOURCE_VA,
    )


def _loads(buses: np.ndarray) -> np.ndarray:
    return _table(
        "sym_load", len(buses), node=buses, status=1, type=LoadGenType.const_power, p_specified=0, q_specified=0
    )
