import subprocess
import sys

import numpy as np
import pytest
from support.unbalanced_circuits import assert_solves_as

from dgjax import load_feeder
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.operating_point import operating_point
from dgjax.formats.bundled import bundled_script, stored_solution
from dgjax.formats.opendss.read_dss import solve_with_opendss

PUBLISHED_PU = {
    "rg60": (1.0625, 1.0500, 1.0687),
    "632": (1.0210, 1.0420, 1.0174),
    "633": (1.0180, 1.0401, 1.0148),
    "634": (0.9940, 1.0218, 0.9960),
    "645": (None, 1.0329, 1.0155),
    "646": (None, 1.0311, 1.0134),
    "671": (0.9900, 1.0529, 0.9778),
    "680": (0.9900, 1.0529, 0.9778),
    "684": (0.9881, None, 0.9758),
    "611": (None, None, 0.9738),
    "652": (0.9825, None, None),
    "692": (0.9900, 1.0529, 0.9777),
    "675": (0.9835, 1.0553, 0.9758),
}


def test_it_has_the_published_voltages_taps_and_loss():
    circuit = load_feeder("ieee13").circuit
    v, loss = operating_point(circuit), matrices_of(circuit).loss
    published = {f"{bus}.{k}": pu for bus, row in PUBLISHED_PU.items() for k, pu in enumerate(row, 1) if pu}
    assert {node: abs(v[circuit.nodes.index(node)]) for node in published} == pytest.approx(published, abs=3e-4)
    assert loss.weights @ np.abs(loss.rows @ v) ** 2 == pytest.approx(111.063, abs=0.04)
    assert [regulator.tap for regulator in circuit.controls.regulators] == [10, 8, 11]
    assert circuit.legs.kw.sum() == pytest.approx(3466)


def test_what_is_stored_is_what_opendss_makes_of_the_script():
    """If this fails, run scripts/solve_bundled_circuits.py."""
    script = bundled_script("ieee13")
    assert_solves_as(load_feeder("ieee13").circuit, script.read_text(encoding="utf-8"), "Set Tolerance=1e-8")

    def keys(document):
        return set(document), [
            set(record) for part in ("buses", "elements", "control_records") for record in document[part]
        ]

    assert keys(stored_solution(script)) == keys(solve_with_opendss(script, None))


def test_it_is_read_and_written_without_opendss():
    code = (
        "import sys; sys.modules['opendssdirect'] = None; import dgjax\n"
        "from dgjax.formats.opendss.write_dss import to_opendss\n"
        "print(to_opendss(dgjax.load_feeder('ieee13'), []))"
    )
    assert b"New Circuit.ieee13" in subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
