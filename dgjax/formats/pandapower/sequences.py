"""The admittance of pandapower's branches and sources in each sequence, as `runpp_3ph` has it, and by phase."""

import cmath
import math

import numpy as np

from dgjax.arrays import Complexes
from dgjax.feeder.feeder import Branch
from dgjax.formats.pandapower.elements import Element
from dgjax.formats.pandapower.transformers import Windings

_TURN = cmath.rect(1, 2 * math.pi / 3)
TO_PHASES = np.array([[1, 1, 1], [1, _TURN**2, _TURN], [1, _TURN, _TURN**2]])  # from zero, positive and negative
# A source or a switch with no impedance gets this, in per unit of 1 MVA: 1e-6 pu is lost at 100 MVA.
_LEAST_PU = 1e-8j
_FAINT = 1e-6  # of a winding's admittance, to earth, so that a system with no earth has a voltage to it
_VOLTAGE_FACTOR = 1.1  # IEC 60909's, by which pandapower turns short-circuit power into impedance
_ZIGZAG = 1.1547
UNEARTHED_GROUPS = ("yy", "yd", "dy", "dd")


def by_phase(zero: Complexes, positive: Complexes, negative: Complexes) -> Complexes:
    """From (terminal, terminal) in each sequence, to the three phases of each terminal in turn."""
    parts = zip((zero, positive, negative), TO_PHASES.T, strict=True)
    return np.asarray(sum(np.kron(y, np.outer(pattern, pattern.conj()) / 3) for y, pattern in parts))


def least_ohm(kv: float) -> complex:
    return _LEAST_PU * kv**2


def two_port(z_ohm: complex, legs_s: tuple[complex, complex], ratio: complex = 1) -> Complexes:
    """A π section behind an ideal ratio of volts."""
    y = 1 / z_ohm
    return np.array([[(y + legs_s[0]) / abs(ratio) ** 2, -y / ratio.conjugate()], [-y / ratio, y + legs_s[1]]])


def legs_of(y: Complexes, ratio: float) -> Complexes:
    """A `two_port` without its series impedance."""
    return np.diag(y.diagonal() + y[0, 1] * np.array([1 / ratio, ratio]))


def keeps_zero_sequence(trafo: Element) -> bool:
    """Under an upgrade. Otherwise all of it scales, as pandapower states its core by its leakage."""
    is_unearthed = trafo.text("vector_group").lower() in UNEARTHED_GROUPS
    return is_unearthed or bool(trafo.number("rn_ohm", 0) or trafo.number("xn_ohm", 0))


def rotating(branch: Branch, kv: tuple[float, float], series: bool = True) -> tuple[Complexes, Complexes]:
    """The positive and the negative sequence, or only their shunt legs."""
    z_ohm, (near, far) = complex(branch.r_ohm, branch.x_ohm) or least_ohm(kv[1]), branch.leg_us
    ratio = cmath.rect(branch.tap * kv[0] / kv[1], math.radians(branch.shift_deg))
    legs, z_ohm = (near * 1e-6, far * 1e-6), z_ohm if series else math.inf
    return two_port(z_ohm, legs, ratio), two_port(z_ohm, legs, ratio.conjugate())


def line_zero(line: Element, kv: tuple[float, float], hertz: float) -> Complexes:
    length_km, parallel = line.number("length_km"), line.positive("parallel", 1)
    z_ohm = complex(line.number("r0_ohm_per_km"), line.number("x0_ohm_per_km")) * length_km / parallel
    leg = 1j * math.pi * hertz * line.number("c0_nf_per_km") * 1e-9 * length_km * parallel
    referred = (kv[1] / kv[0]) ** 2
    return two_port(z_ohm * referred or least_ohm(kv[1]), (leg / referred, leg / referred), kv[0] / kv[1])


def impedance_zero(element: Element, kv: tuple[float, float]) -> Complexes:
    base_ohm = kv[1] ** 2 / element.positive("sn_mva")
    forward = complex(element.number("rft0_pu"), element.number("xft0_pu"))
    if forward != complex(element.number("rtf0_pu", forward.real), element.number("xtf0_pu", forward.imag)):
        raise element.error("dgjax cannot model an impedance that differs with its direction")
    near, far = (complex(element.number(f"g{end}0_pu", 0), element.number(f"b{end}0_pu", 0)) / base_ohm for end in "ft")
    return two_port(forward * base_ohm or least_ohm(kv[1]), (near, far), kv[0] / kv[1])


def transformer_zero(trafo: Element, windings: Windings, kv: tuple[float, float], net_mva: float) -> Complexes:
    group, base_ohm = trafo.text("vector_group").lower(), windings.lv_kv**2 * 1e3 / windings.kva
    ratio = cmath.rect(windings.hv_kv / windings.lv_kv, math.radians(windings.shift_deg))
    if group in UNEARTHED_GROUPS:
        return np.diag([0, -1j * _FAINT / base_ohm])
    if group not in ("dyn", "ynyn", "yzn"):
        stated = f"is '{group[:20]}'" if group else "is missing"
        raise trafo.error(f"vector_group {stated}, and like runpp_3ph dgjax models Dyn, YNyn, Yzn, Yy, Yd, Dy and Dd")
    size, real = (trafo.number(f"{name}0_percent") or trafo.number(f"{name}_percent") for name in ("vk", "vkr"))
    if not abs(real) <= abs(size) > 0:
        raise trafo.error("vk0_percent must be above 0, and at least vkr0_percent")
    # runpp_3ph counts the earthing impedance once, and not three times, in the zero sequence.
    referred = (kv[1] / kv[0]) ** 2 if group == "ynyn" else 1
    earthing = complex(trafo.number("rn_ohm", 0), trafo.number("xn_ohm", 0)) * referred
    leakage = complex(real, math.copysign(math.sqrt(size**2 - real**2), size)) / 100 * base_ohm + earthing
    rx, share = trafo.number("mag0_rx"), trafo.number("si0_hv_partial")
    core = size / 100 * base_ohm * trafo.positive("mag0_percent") / 100 * complex(rx, 1) / math.hypot(rx, 1)
    high, low = share * leakage, (1 - share) * leakage
    products = high * low + low * core + high * core
    series, near, far = core / products, low / products, high / products  # the T as a π
    if group == "dyn":
        return np.diag([0, series + far])
    if group == "yzn":
        return np.diag([0, _ZIGZAG * net_mva * (series * near / (series + near) + far)])
    return two_port(1 / series, (near, far), ratio)


def source_ohms(grid: Element, kv: float) -> tuple[complex, complex, complex]:
    """Zero, positive and negative. The positive sequence is held."""
    size, rx = _VOLTAGE_FACTOR * kv**2 / grid.positive("s_sc_max_mva"), grid.number("rx_max")
    x_ohm = size / math.hypot(rx, 1)
    zero = complex(grid.number("r0x0_max"), 1) * grid.positive("x0x_max") * x_ohm
    return zero, least_ohm(kv), complex(rx, 1) * x_ohm
