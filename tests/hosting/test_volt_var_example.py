"""The manual's example of what volt-var adds on the IEEE 123-node feeder."""

import re
from pathlib import Path

import pytest
from support.controlled_circuits import running, smart_unit
from support.feeder_files import shared

import dgjax

pytest.importorskip("opendssdirect")

PAGE = (Path(__file__).parents[2] / "docs" / "hosting.md").read_text(encoding="utf-8").replace(",", "")
ROWS = re.findall(r"^\| (\d+) \| (\d) \| (\d+) \| (\d+) \| (\d+)% \| (\d+) \|$", PAGE, re.MULTILINE)


@pytest.mark.long
def test_opendss_confirms_its_sizes_and_dgjax_finds_the_first():
    path = shared("feeders/opendss/123Bus/IEEE123Master.dss")
    options = {"load": 0.3, "limits": {"v_max": 1.06}, "volt_var": True, "inverter_kva_per_kw": 1.1}
    found = dgjax.hosting_capacity(dgjax.load_feeder(path), buses=["65"], **options)
    assert [row[0] for row in ROWS] == ["65", "83", "114"]
    ours = found.buses[0].capacity_kw, -found.inverters["65"].kvar
    assert ours == pytest.approx((int(ROWS[0][3]), int(ROWS[0][5])), abs=0.6)
    for bus, *figures in ROWS:
        phases, plain_kw, smart_kw, gain, _ = map(int, figures)
        assert round(100 * (smart_kw / plain_kw - 1)) == gain
        nodes, kv = (bus, 4.16) if phases == 3 else (f"{bus}.1", 4.16 / 3**0.5)
        for share in (0.995, 1.005):
            plain = [f"New Generator.g bus1={nodes} phases={phases} kv={kv} kw={share * plain_kw} pf=1"]
            smart = smart_unit(nodes, share * smart_kw, kva_per_kw=1.1, mode="mode=voltvar", kv=kv, phases=phases)
            for commands in (plain, smart):
                assert (max(running(path, *commands, load=0.3).v_pu.values()) > 1.06) == (share > 1)
