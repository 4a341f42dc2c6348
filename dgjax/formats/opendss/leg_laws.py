"""OpenDSS's models of loads and generators as laws, with what each does outside its voltage band."""

from dgjax.feeder.load_laws import NO_EDGE, Law, Part
from dgjax.formats.opendss.equivalent import holds_voltage
from dgjax.formats.opendss.solved_circuit import Element

_IMPEDANCE = Part(z=1.0, p=0.0)
_FIXED_Q_LOADS = (6, 7)


def load_law(load: Element, multiplier: float) -> tuple[Law, complex]:
    """The law, and the kVA that it multiplies. `multiplier` is the circuit's, on the load's stated power."""
    (low, high), lowest, model = load["band"], load["v_low"], load["model"]
    kw, kvar = load["stated_kva"]

    def mixed(z: float, i: float, p: float) -> Part:
        """Below the band, the current runs straight to that of the rated impedance at `lowest`."""
        if low <= lowest:
            slope = offset = 0.0
        else:
            slope = (i * (1 - lowest) + p * (1 / low - lowest)) / (low - lowest)
            offset = (i + p - slope) * lowest
        return Part(1.0, z + slope, offset, z, i, p, 0.0, z + i / (high or 1) + p / (high or 1) ** 2)

    def to_the_power(exponent: float) -> Part:
        z, i = float(exponent == 2), float(exponent == 1)
        return mixed(0, 0, 1)._replace(z=z, i=i, p=1 - z - i, exponent=0.0 if z or i else exponent)

    power, cutoff = mixed(0, 0, 1), 0.0
    if model in _FIXED_Q_LOADS:
        reactive = (Part() if model == 6 else _IMPEDANCE)._replace(lowest=multiplier)
        return Law(_banded(low, high), reactive, lowest, low, high), complex(kw * multiplier, kvar)
    if model == 8:
        active, reactive, cutoff = mixed(*load["zipv"][:3]), mixed(*load["zipv"][3:6]), max(load["zipv"][6], 0.0)
    elif model in (3, 4):
        active, reactive = map(to_the_power, load["exponents"] if model == 4 else (0, 2))
    else:
        active = reactive = {1: power, 5: mixed(0, 1, 0)}.get(model, _IMPEDANCE)
    return Law(active, reactive, lowest, low, high, cutoff), complex(kw, kvar) * multiplier


def impedance_law() -> Law:
    return Law(_IMPEDANCE, _IMPEDANCE)


def generator_law(generator: Element) -> Law | None:
    """Of a generator, a PV system or storage. None where it has no law of one leg's voltage."""
    if holds_voltage(generator) and not generator["balanced"]:
        return Law()
    if "band" not in generator.record or generator["balanced"]:
        return None
    (low, high), model, is_generator = generator["band"], generator["model"], generator["kind"] == "generator"
    # OpenDSS takes a third of a delta's admittance, even where one phase is rated for the whole voltage.
    share = 1 / 3 if generator["delta"] and generator["phases"] == 1 else 1.0
    impedance = Part(share, share, 0.0, share, 0.0, 0.0, 0.0, share)
    power = _banded(low, high, share)
    if generator["limited"] or (is_generator and model == 7):
        limited = Part(low_z=0.0, low_i=1 / low if low else 0.0)
        return Law(limited, limited, 0.0, low, NO_EDGE)
    parts = {1: (power, power), 2: (impedance, impedance)}
    if is_generator:
        parts |= {4: (power, impedance._replace(z=0.0, p=1.0)), 5: (power, impedance)}
    return Law(*parts[model], 0.0, low, high) if model in parts else None


def _banded(low: float, high: float, share: float = 1.0) -> Part:
    """Constant power within the band, and outside it the impedance that it has at the edge."""
    below = share / (low or 1) ** 2
    return Part(low_z=below, high=share / (high or 1) ** 2)
