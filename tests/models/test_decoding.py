"""Whatever the genes, a decoded plan keeps the rules that bind its own decisions."""

import jax
import numpy as np
import pytest
from support.studies import everything, random_plans, siting

from dgjax.plans.instance import Instance
from dgjax.runtime.precision import x64

SUN, DIESEL, STORE = slice(0, 2), slice(2, 4), 5


@pytest.fixture(scope="module")
def plans():
    return random_plans(everything(), 500)


def test_storage_keeps_its_energy_balance_and_limits(plans):
    periods = everything().study.periods
    p_kw, stored = (array[:, STORE].reshape(500, -1, periods.steps) for array in (plans.p_kw, plans.stored_kwh))
    gain = np.where(p_kw < 0, -0.95 * p_kw, -p_kw / 0.95) * periods.duration.reshape(-1, periods.steps)
    assert stored - np.roll(stored, 1, axis=-1) == pytest.approx(gain, abs=1e-8)
    built = plans.built[:, STORE] == 1
    charge = stored[built] / plans.energy_kwh[built, STORE, None, None]
    assert (charge.min(), charge.max()) == pytest.approx((0.1, 0.95))
    assert (np.abs(p_kw) <= plans.size_kw[:, STORE, None, None] + 1e-9).all()
    assert np.abs(p_kw).max() > 50


def test_flexible_loads_keep_their_energy_and_range(plans):
    study = everything().study
    (least_kw, most_kw), shift_kw = study.assets[-1].shift_range_kw(study.load_factor), -plans.p_kw[:, -1]
    by_day = (shift_kw * study.periods.duration).reshape(500, -1, study.periods.steps).sum(axis=-1)
    assert by_day == pytest.approx(0, abs=1e-8)
    assert ((shift_kw >= least_kw - 1e-9) & (shift_kw <= most_kw + 1e-9)).all()
    assert shift_kw.std(axis=0).min() > 0


def test_catalogue_sizes_minimum_output_and_power_factor(plans):
    size_kw, p_kw, q_kvar = plans.size_kw[:, DIESEL], plans.p_kw[:, DIESEL], plans.q_kvar[:, DIESEL]
    assert np.unique(size_kw.round(9)).tolist() == [0, 50, 100, 150, 200]
    assert ((size_kw > 0) == (plans.built[:, DIESEL] == 1)).all()
    share, ratio = (p_kw / np.maximum(size_kw, 1)[..., None])[size_kw > 0], q_kvar[p_kw > 0] / p_kw[p_kw > 0]
    assert (share.min(), share.max()) == pytest.approx((0.2, 1))
    assert (ratio.min(), ratio.max()) == pytest.approx((-np.tan(np.arccos(0.9)), 0.75))


def test_an_inverter_stays_within_its_circle(plans):
    spare_kva = 1.1 * plans.size_kw[:, SUN, None] - np.hypot(plans.p_kw[:, SUN], plans.q_kvar[:, SUN])
    assert spare_kva.min() == pytest.approx(0, abs=1e-8)
    assert np.abs(plans.q_kvar[:, SUN, 0]).max() > 300  # at night


def canonical(instance, genes):
    with x64():
        return np.asarray(jax.jit(lambda problem, genes: problem.canonical(genes))(instance.problem(2)[0], genes))


def test_the_canonical_genes_are_the_same_plan():
    instance = everything()
    genes = np.random.default_rng(2).uniform(-0.25, 1.25, (40, instance.genome.space.genes)).clip(0, 1)
    before, after = (instance.inspect(instance.decode(each)).scores for each in (genes, canonical(instance, genes)))
    assert after.objectives == pytest.approx(before.objectives, rel=1e-6, abs=1e-6)


def test_swapped_and_absent_units_are_one_plan():
    genes = np.array([[0.2, 0.5, 0.8, 0.3], [0.801, 0.3, 0.201, 0.5], [0.2, 0.5, 0.9, 0.0], [0.4, 0.0, 0.2, 0.5]])
    spelt = canonical(Instance(siting()), genes)
    assert np.unique(spelt, axis=0, return_inverse=True)[1].ravel().tolist() == [1, 1, 0, 0]
