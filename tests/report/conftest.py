"""A few small results, made once, and a browser with no network."""

import shutil
from dataclasses import replace
from functools import cache

import pytest
from support.report_pages import HOSTILE, Opened, Solved, small_feeder

import dgjax
from dgjax.plans.instance import Instance

# Ten days of six periods.
LOAD = [value * (0.6 + day / 20) for day in range(10) for value in (0.5, 0.6, 0.9, 1.0, 1.2, 0.7)]
SUN = [0, 0.2, 0.9, 1, 0.3, 0]
DG = {"name": "dg", "count": 2, "max_kw": 600, "power_factor": 0.9}


def siting():
    return {
        "objectives": ["loss", "capacity"],
        "limits": {"v_min": 0.9, "branch_kva": 2000},
        "unit": [DG],
    }, small_feeder()


def operation():
    """Four objectives, scenarios, representative days, every kind of asset, and hostile text wherever it can go."""
    feeder = small_feeder(lambda k: f"{k}{HOSTILE}")
    document = {
        "title": HOSTILE,
        "assumptions": [HOSTILE],
        "objectives": ["loss", "total_cost", "emissions", "hosting"],
        "limits": {"v_min": 0.85},
        "periods": {
            "hours": 4,
            "load": LOAD,
            "representative_days": 2,
            "replay_rounds": 0,
            "names": [f"{k}{HOSTILE}" for k in range(6)],
        },
        "scenario": [{"name": f"a{HOSTILE}"}, {"name": "dull", "generation": 0.4}],
        "grid": {"price": [0.05, 0.05, 0.1, 0.1, 0.2, 0.05], "emissions_kg_per_kwh": {HOSTILE: 0.5}},
        "economics": {"currency": "<b>$"},
        "unit": [
            {"name": HOSTILE, "technology": "pv", "max_kw": 600, "availability": SUN},
            {"name": "__proto__", "technology": "battery", "min_kw": 50, "max_kw": 200, "duration_hours": 4},
            {"name": "bank", "kind": "capacitor", "size_kw": 100},
        ],
        "flexible_load": [{"name": HOSTILE, "bus": feeder.buses[4], "down": 0.3, "up": 0.3}],
    }
    return document, replace(feeder, name=HOSTILE, notes=(HOSTILE,), warnings=(HOSTILE,))


def overloaded():
    """The base case diverges, and no plan meets the limits. Only numbers differ from `siting`, to compile less."""
    document, feeder = siting()
    limits, unit = document["limits"] | {"v_min": 0.99}, DG | {"min_kw": 3400, "max_kw": 3500}
    return document | {"limits": limits, "periods": {"load": 9}, "unit": [unit]}, feeder


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    @cache
    def solve(name):
        document, feeder = {each.__name__: each for each in (siting, operation, overloaded)}[name]()
        study, folder = dgjax.load_study(document, feeder=feeder), tmp_path_factory.mktemp(name)
        if name == "operation":
            study = replace(study, name=f"../{HOSTILE}")
        result = dgjax.solve(study, "nsga2", population=24, generations=8, anchors=name == "siting", out=folder)
        return Solved(result, folder, Instance(study))

    return solve


@pytest.fixture(scope="package")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with api.sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        yield launched.new_context(viewport={"width": 1280, "height": 1800}, offline=True)
        launched.close()


@pytest.fixture
def open_page(browser):
    """Opens files, and fails the test if a page logs an error, opens a dialog or asks for anything but itself."""
    opened = []

    def open_file(path, on_a_phone=False):
        phone = {"viewport": {"width": 360, "height": 700}, "has_touch": True, "offline": True}
        opened.append(Opened(browser.browser.new_page(**phone) if on_a_phone else browser.new_page(), path))
        return opened[-1]

    yield open_file
    for each in opened:
        each.page.close()
    assert [fault for each in opened for fault in each.faults] == []
