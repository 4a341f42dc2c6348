"""The unit whose room is sought, as the keys of a study."""

from collections.abc import Iterable, Sequence
from typing import Any

from dgjax.errors import InputError, suggest
from dgjax.feeder.feeder import Feeder
from dgjax.study.documents import located
from dgjax.study.kinds import UNIT_KINDS
from dgjax.study.kinds.asset import find_nodes
from dgjax.study.study import Study

CurveGiven = bool | Sequence[Sequence[float]]

OBJECTIVES = {"generator": "hosting", "load": "load_hosting"}


def hosted_unit(feeder: Feeder, kind: str, power_factor: float, buses: Iterable[str | int] | None) -> dict[str, Any]:
    if not isinstance(feeder, Feeder):
        advice = "use hosting_over_profile" if isinstance(feeder, Study) else "read it with load_feeder"
        raise InputError(f"expected a Feeder, not {type(feeder).__name__}: {advice}", place="feeder")
    if kind not in OBJECTIVES:
        raise InputError(f"there is no hosting of '{kind}'. {suggest(str(kind), OBJECTIVES)}", place="kind")
    if power_factor < 0 and "absorbs_reactive" not in UNIT_KINDS[kind].keys:
        raise InputError("a new load's is lagging, and is written as a positive number.", place="power factor")
    unit = {"kind": kind, "power_factor": abs(power_factor), "absorbs_reactive": bool(power_factor < 0)}
    return unit if buses is None else unit | {"buses": named_buses(feeder, buses)}


def with_inverter(
    unit: dict[str, Any], volt_var: CurveGiven, volt_watt: CurveGiven, kva_per_kw: float | None
) -> dict[str, Any]:
    curves = {key: curve for key, curve in (("volt_var", volt_var), ("volt_watt", volt_watt)) if curve is not False}
    if not curves and kva_per_kw is not None:
        raise InputError(
            "counts only for a unit that follows a volt-var or volt-watt curve.", place="inverter_kva_per_kw"
        )
    if curves and unit["kind"] != "generator":
        raise InputError(f"is for a generator, and a new {unit['kind']} has no such curve.", place=next(iter(curves)))
    if "volt_var" in curves:
        if unit["power_factor"] != 1:
            raise InputError(
                "cannot be given together with volt-var, which sets the reactive power.", place="power factor"
            )
        unit = {key: value for key, value in unit.items() if key not in ("power_factor", "absorbs_reactive")}
    return unit | curves | ({} if kva_per_kw is None else {"inverter_kva_per_kw": kva_per_kw})


def named_buses(feeder: Feeder, buses: Iterable[str | int]) -> list[str]:
    if not (
        labels := [
            str(bus) for bus in (buses if isinstance(buses, Iterable) and not isinstance(buses, str) else [buses])
        ]
    ):
        raise InputError("name at least one.", place="buses")
    with located(feeder.origin):
        nodes = find_nodes(feeder, labels, "buses")
    if sources := [label for label, node in zip(labels, nodes, strict=True) if node < len(feeder.sources)]:
        cause = f"bus '{sources[0]}' is a source, which holds its voltage whatever is connected."
        raise InputError(cause, file=feeder.origin, place="buses")
    return labels
