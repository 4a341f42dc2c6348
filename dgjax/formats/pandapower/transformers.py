"""pandapower's transformers as π branches behind an ideal ratio."""

import cmath
import math
from dataclasses import dataclass, replace

from dgjax.feeder.feeder import Branch
from dgjax.formats.builder import pi_branch
from dgjax.formats.pandapower.elements import Element

SIDES = ("hv", "mv", "lv")


@dataclass(frozen=True)
class Windings:
    """A pair of windings at their present taps."""

    hv_kv: float
    lv_kv: float
    shift_deg: float
    kva: float
    z_pu: complex
    magnetising_kva: complex  # as an admittance: loss - j reactive power
    hv_share: complex = 0.5 + 0.5j  # of R and of X, on the high-voltage side of the magnetising branch

    def tapped(self, side: str, ratio: complex) -> "Windings":
        if side == "hv":
            return replace(
                self, hv_kv=self.hv_kv * abs(ratio), shift_deg=self.shift_deg + math.degrees(cmath.phase(ratio))
            )
        return replace(self, lv_kv=self.lv_kv * abs(ratio), shift_deg=self.shift_deg - math.degrees(cmath.phase(ratio)))

    def branch(self, label: str, ends: tuple[str, str], bus_kv: tuple[float, float], as_t: bool) -> Branch:
        base_ohm = self.lv_kv**2 * 1e3 / self.kva
        z, y = self.z_pu * base_ohm, self.magnetising_kva / self.kva / base_ohm
        legs = (y / 2, y / 2)
        if as_t and y and z:
            z_hv = complex(z.real * self.hv_share.real, z.imag * self.hv_share.imag)
            series = z + z_hv * (z - z_hv) * y
            z, legs = series, ((z - z_hv) * y / series, z_hv * y / series)
        return replace(
            pi_branch(label, ends, z, legs),
            tap=self.hv_kv / self.lv_kv * bus_kv[1] / bus_kv[0],
            shift_deg=self.shift_deg,
            rating_kva=self.kva,
            rated_by_current=True,
            switchable=False,
            equipment="transformer",
        )


def two_windings(trafo: Element, characteristics: list[Element]) -> Windings:
    step = _characteristic(trafo, characteristics)
    kva, parallel = trafo.positive("sn_mva") * 1e3, trafo.positive("parallel", 1)
    windings = Windings(
        trafo.positive("vn_hv_kv"),
        trafo.positive("vn_lv_kv"),
        trafo.number("shift_degree", 0),
        kva * parallel,
        _impedance(step or trafo, ""),
        _magnetising(trafo, kva) * parallel,
        complex(trafo.number("leakage_resistance_ratio_hv", 0.5), trafo.number("leakage_reactance_ratio_hv", 0.5)),
    )
    if step:  # its row stands for these
        trafo.used.update(("vk_percent", "vkr_percent", "tap_step_percent", "tap_step_degree"))
    for tap in ("tap", "tap2"):
        if (side := trafo.text(f"{tap}_side")) in ("hv", "lv"):
            from_table = (
                step
                and tap == "tap"
                and cmath.rect(step.positive("voltage_ratio"), math.radians(step.number("angle_deg", 0)))
            )
            windings = windings.tapped(side, from_table or _tap_ratio(trafo, tap))
    return windings


def three_windings(trafo: Element) -> list[Windings]:
    """The arms of the star: from the high-voltage bus to the star point, and from there to each other bus."""
    if trafo.flag("tap_dependency_table") or trafo.flag("tap_dependent_impedance"):
        raise trafo.error("dgjax cannot model a three-winding transformer with a tap characteristic")
    kva = [trafo.positive(f"sn_{side}_mva") * 1e3 for side in SIDES]
    # Each is measured from its side to the next, on the smaller rating of the two.
    hm, ml, lh = (_impedance(trafo, f"_{side}") / min(kva[k], kva[(k + 1) % 3]) for k, side in enumerate(SIDES))
    arms = []
    for side, own_kva, z in zip(SIDES, kva, (hm + lh - ml, hm + ml - lh, ml + lh - hm), strict=True):
        magnetising = _magnetising(trafo, own_kva) if side == (trafo.text("loss_side") or "hv") else 0
        shift_deg = trafo.number(f"shift_{side}_degree", 0)
        arm = Windings(
            trafo.positive("vn_hv_kv"),
            trafo.positive(f"vn_{side}_kv"),
            shift_deg,
            own_kva,
            z / 2 * own_kva,
            magnetising,
        )
        if trafo.text("tap_side") == side:
            outer, inner = ("hv", "lv") if side == "hv" else ("lv", "hv")
            ratio = _tap_ratio(trafo, "tap")
            arm = arm.tapped(inner, 1 / ratio) if trafo.flag("tap_at_star_point") else arm.tapped(outer, ratio)
        arms.append(arm)
    return arms


def _impedance(trafo: Element, side: str) -> complex:
    size, real = trafo.number(f"vk{side}_percent") / 100, trafo.number(f"vkr{side}_percent") / 100
    if abs(real) > abs(size):
        raise trafo.error(f"vkr{side}_percent is greater than vk{side}_percent")
    return complex(real, math.copysign(math.sqrt(size**2 - real**2), size))


def _magnetising(trafo: Element, kva: float) -> complex:
    loss_kw, size_kva = trafo.number("pfe_kw"), trafo.number("i0_percent") / 100 * kva
    return complex(loss_kw, -math.sqrt(max(size_kva**2 - loss_kw**2, 0)))


def _tap_ratio(trafo: Element, tap: str) -> complex:
    """What the tap changer multiplies its winding's voltage by."""
    if not (trafo.has(f"{tap}_pos") and trafo.has(f"{tap}_neutral")):
        return 1
    steps = trafo.number(f"{tap}_pos") - trafo.number(f"{tap}_neutral")
    size = steps * trafo.number(f"{tap}_step_percent", 0) / 100
    angle = math.radians(trafo.number(f"{tap}_step_degree", 0))
    if abs(size) >= 1:
        raise trafo.error(f"its tap changes the voltage by {size:.0%}")
    before_version_3 = "Ideal" if trafo.flag(f"{tap}_phase_shifter") else "Ratio"
    kind = trafo.text(f"{tap}_changer_type") if f"{tap}_changer_type" in trafo.cells else before_version_3
    if kind == "Ideal":
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(size / 2))
    if kind in ("Ratio", "Symmetrical"):
        return 1 + cmath.rect(size, angle)
    if steps:
        trafo.used.discard(f"{tap}_pos")  # which gets it a note
    return 1


def _characteristic(trafo: Element, characteristics: list[Element]) -> Element | None:
    if trafo.flag("tap_dependent_impedance"):
        raise trafo.error("dgjax cannot model a spline tap characteristic. Save the network with pandapower 3.")
    if not trafo.flag("tap_dependency_table"):
        return None
    wanted = trafo.number("id_characteristic_table"), trafo.number("tap_pos")
    for row in characteristics:
        if (row.number("id_characteristic"), row.number("step")) == wanted:
            return row
    raise trafo.error("trafo_characteristic_table has no row for its tap position")
