"""The accelerator's path through a whole solve, as far as a CPU can follow it."""

from dataclasses import replace

import jax
import pytest
from support.studies import QUICK, everything, siting

import dgjax
from dgjax.plans.instance import Instance
from dgjax.runtime.devices import choose_hardware
from dgjax.runtime.precision import x64
from dgjax.search import generations
from dgjax.search.driver import Settings
from dgjax.solving.fronts import load_solver


def wide(_=None):
    return replace(choose_hardware("cpu"), wide=True)


def test_a_solve_on_the_wide_kernel_agrees_with_the_sweep(monkeypatch):
    monkeypatch.setattr("dgjax.solving.solve.choose_hardware", wide)
    result = dgjax.solve(siting(), anchors=False, **QUICK)
    assert result.front[0].objectives["loss"] < 90
    assert dgjax.check(siting(), result).objectives == pytest.approx(result.recommended.objectives, rel=1e-7)


def test_a_generation_of_a_study_with_every_feature_lowers_for_cuda():
    """With the default solver, so the power flow's gradient is in it too."""
    solver, study = load_solver("auto"), everything().study.changed(objectives=["total_cost", "l_index"])
    problem, hardware = Instance(study, hardware=wide()).problem(16)
    with x64():
        recipe, dials = generations.prepare(problem, solver, Settings(population=16).resolved(solver))
        arguments = problem, dials, generations.blank_carry(recipe, problem, dials), generations.block_of(1)
        exported = jax.export.export(generations.advance.plain, platforms=["cuda"])(
            recipe, hardware.replicated, *arguments
        )
    assert exported.platforms == ("cuda",)
    assert "callback" not in exported.mlir_module()
