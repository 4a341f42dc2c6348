"""The options of `runpp` that a network stores."""

from dgjax.errors import some_of
from dgjax.feeder.feeder import Feeder
from dgjax.formats.pandapower.elements import Element, Tables

# They change how the solution is found, and not what it is.
_NUMERICAL = {
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "max_iteration", "tolerance_mva", "numba", "lightsim2grid"),
    *(
        "check_connectivity",
        "recycle",
        "use_umfpack",
        "permc_spec",
        "v_debug",
        "only_v_results",
        "copy_constraints_to_ppc",
    ),
}
_DEFAULTS = {
    "calculate_voltage_angles": True,
    "trafo3w_losses": "hv",
    "mode": "pf",
    "ac": True,
    "tdpf_update_r_theta": True,
}


def stored_options(tables: Tables) -> Element:
    stored = tables.network.get("user_pf_options")
    return Element(
        "the network", "", {**(stored if isinstance(stored, dict) else {}), "f_hz": tables.network.get("f_hz")}
    )


def options_not_followed(options: Element, feeder: Feeder) -> list[str]:
    """A warning, if options that change the answer were not read."""
    harmless = _NUMERICAL | options.used | {"f_hz"}
    if sum(branch.closed for branch in feeder.branches) <= len(feeder.buses) - len(feeder.sources):
        harmless.add("calculate_voltage_angles")  # angles matter only in a loop
    names = [
        name
        for name, value in options.cells.items()
        if name not in harmless and options.has(name) and str(value) != str(_DEFAULTS.get(name, False))
    ]
    return [f"These stored power-flow options are not followed: {some_of(names, 40)}."] if names else []
