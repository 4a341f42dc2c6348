"""The example notebook runs, and every cell's value can be shown."""

import ast
import json
from functools import partial
from pathlib import Path

import pytest

import dgjax

NOTEBOOK = Path(__file__).parents[2] / "examples" / "from_pandapower.ipynb"


def test_from_a_pandapower_network_to_a_chosen_plan(tmp_path, monkeypatch):
    pytest.importorskip("pandapower")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        dgjax, "solve", partial(dgjax.solve, solver="nsga2", population=24, generations=30, anchors=False)
    )
    names = {}
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            assert (cell["outputs"], cell["execution_count"]) == ([], None)
            *statements, last = ast.parse("".join(cell["source"])).body
            exec(ast.unparse(statements), names)
            shown = eval(ast.unparse(last), names)
            assert isinstance(shown, Path) or hasattr(shown, "to_plotly_json") or "</" in shown._repr_html_()

    chosen, planned = dgjax.load_result("two-plants"), names["planned"]
    assert 1200 < chosen.recommended.objectives["capacity"] <= 1500
    noon = chosen.to_frame("schedule").p_kw.iloc[3]
    assert 1000 * planned.sgen.p_mw.sum() == pytest.approx(noon.sum())
    loads = 0.8 * names["feeder"].to_frame().load_kw
    net_kw = loads.sub(noon.groupby(chosen.to_frame("units").bus.to_numpy()).sum(), fill_value=0)
    flows = dgjax.power_flow(names["feeder"], net_kw, 0.8 * names["feeder"].to_frame().load_kvar)
    assert flows.to_frame().iloc[0].tolist() == pytest.approx(planned.res_bus.vm_pu.tolist(), abs=1e-6)
