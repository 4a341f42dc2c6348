"""The radial configuration of least loss that keeps a feeder's limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dgjax.arrays import Complexes
from dgjax.display import Displayed, Summary, pandas, remarks
from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of
from dgjax.feeder.stated_voltages import USUAL_V_MAX_PU, USUAL_V_MIN_PU, tightened
from dgjax.intake.feeders import load_feeder
from dgjax.switching import RESTARTS
from dgjax.switching.limit_judge import Judge, SwitchingLimits
from dgjax.switching.limit_readings import Loads
from dgjax.switching.loss_search import LossSearch, trials_of
from dgjax.switching.switching_summary import SWITCHING_KEYS, switching_summary
from dgjax.switching.within_limits import LimitSearch


@dataclass(frozen=True)
class Reconfiguration(Displayed):
    feeder: Feeder  # with the chosen branches open
    loss_kw: float
    loss_before_kw: float
    open_branches: tuple[str, ...]  # labels, in the file's order
    v_min_pu: float
    v_min_before_pu: float
    fixed_loops: int  # loops that stay closed because none of their branches can be opened
    breaches: tuple[str, ...] = ()  # the worst of each kind of limit that it breaks, in words
    breaches_before: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    switching: tuple[tuple[str, ...], ...] = ()  # "open" or "close", the branch, and its two buses

    @property
    def keeps_limits(self) -> bool:
        return not self.breaches

    def to_frame(self) -> Any:
        """A DataFrame of the switches to operate."""
        return pandas().DataFrame(list(self.switching), columns=SWITCHING_KEYS)

    def _summary(self) -> Summary:
        yield from switching_summary(self)
        yield from remarks(self.notes, self.warnings)


def reconfigure(
    feeder: Feeder, *, restarts: int = RESTARTS, seed: int = 0, v_min: float | None = None, v_max: float | None = None
) -> Reconfiguration:
    """Open and close switchable branches for the least loss at the feeder's own load. The result is a local optimum.

    It keeps the ratings and the voltage limits, by default 0.95 to 1.05 pu or the file's own where those are tighter.
    If no configuration is found that does, it makes none of them worse, and `warnings` says so.
    """
    for name, value in (("restarts", restarts), ("seed", seed)):
        if not isinstance(value, int | np.integer) or value < 0:
            raise InputError(f"must be a whole number, 0 or more, not {value!r}", place=name)
    feeder = load_feeder(feeder)
    loads = Loads(1, lambda _: _own_load(feeder), str)
    return reconfigure_within(feeder, _limits(feeder, v_min, v_max), loads, restarts, seed)


def reconfigure_within(
    feeder: Feeder, limits: SwitchingLimits, loads: Loads, restarts: int = RESTARTS, seed: int = 0
) -> Reconfiguration:
    """The loss is that at the feeder's own load, and the limits hold under `loads`."""
    trials, rng = trials_of(feeder), np.random.default_rng(seed)
    search = LossSearch(feeder, trials)
    least = search.least_loss(restarts, rng)
    if not np.isfinite(least.loss_kw):
        raise InputError("no radial configuration was found that can carry the load", file=feeder.origin)
    judge = Judge(feeder, limits, loads)
    within = LimitSearch(search, judge, restarts, rng)
    best = within.best(least)
    verdict, switched, notes, warnings = within.verdicts[best.ties], search.switched(best.ties), [], []
    fixed_loops = network_of(switched).links
    if verdict.worse:
        warnings.append(
            "No radial configuration was found that makes no limit worse, so the feeder stays meshed. In the best, "
            f"{'; '.join(verdict.breaches)}."
        )
        best = best._replace(loss_kw=trials.loss_before_kw, v_min_pu=trials.v_min_before_pu)
        verdict, switched = judge.as_given, feeder
    elif best.ties != least.ties:
        breaches = "; ".join(within.verdicts[least.ties].breaches)
        notes.append(f"Other switching would lose only {least.loss_kw:.5g} kW, but then {breaches}.")
    if verdict.breaches and best.ties:
        warnings.append(
            f"No configuration was found that keeps the limits. In this one, {'; '.join(verdict.breaches)}."
        )
    return Reconfiguration(
        feeder=switched,
        loss_kw=best.loss_kw,
        loss_before_kw=trials.loss_before_kw,
        open_branches=tuple(branch.label for branch in switched.branches if not branch.closed),
        v_min_pu=best.v_min_pu,
        v_min_before_pu=trials.v_min_before_pu,
        fixed_loops=fixed_loops,
        breaches=verdict.breaches,
        breaches_before=judge.as_given.breaches,
        notes=tuple(notes),
        warnings=tuple(warnings),
        switching=tuple(
            ("close" if new.closed else "open", new.label, new.from_bus, new.to_bus)
            for old, new in zip(feeder.branches, switched.branches, strict=True)
            if old.closed != new.closed
        ),
    )


def _limits(feeder: Feeder, v_min: float | None, v_max: float | None) -> SwitchingLimits:
    given = {"v_min": v_min, "v_max": v_max}
    for name, value in given.items():
        if value is not None and not (isinstance(value, int | float | np.number) and 0 <= value <= 2):
            raise InputError(f"must be from 0 to 2 pu, not {value!r}", place=name)
    low, high = USUAL_V_MIN_PU if v_min is None else v_min, USUAL_V_MAX_PU if v_max is None else v_max
    if low >= high:
        raise InputError(f"must be below v_max, {high:g}", place="v_min")
    voltages = tightened(feeder, low, high, v_min is None, v_max is None)
    # Opening a loop nearly always costs voltage. A limit that nobody stated is no reason to leave it closed.
    usual = [name for name, side, pu in zip(given, voltages, (low, high), strict=True) if (side == pu).all()]
    return SwitchingLimits(
        voltages, advisory=[name for name in usual if given[name] is None and network_of(feeder).links]
    )


def _own_load(feeder: Feeder) -> Complexes:
    if feeder.circuit:
        return np.asarray(feeder.circuit.legs.kw + 1j * feeder.circuit.legs.kvar, complex)[:, None]
    kw, kvar = feeder.column("load_kw"), feeder.column("load_kvar")
    current, impedance = (kw * feeder.column(f"{k}_share_p") + 1j * kvar * feeder.column(f"{k}_share_q") for k in "iz")
    power = feeder.net_load_kw + 1j * feeder.net_load_kvar - current - impedance
    return np.asarray(np.stack([power, current, impedance])[..., None], complex)
