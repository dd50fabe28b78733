"""The benchmark's rivals are sound, or the comparison would mean nothing."""

from pathlib import Path

import pytest
from helpers import SLIDER

# From rest at 1, the least of ½∫ x² + 0.01·u² dt is ½·√2·0.01^¼, by the Riccati equation.
REGULATE = """
duration = 3.0
start.qpos.x = 1
controller.horizon = 1.0
cost = [{ signal = "qpos:x" }, { signal = "ctrl:push", weight = 0.01 }]
"""


@pytest.mark.parametrize(
    ("method", "tolerance"), [("PLAIN_ILQR", 0.02), ("ILQR", 0.02), ("SAMPLING", 0.3)]
)
@pytest.mark.slow
def test_a_planner_nears_the_riccati_optimum(method, tolerance, write_task, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent.parent / "benchmarks")
    import methods

    name = getattr(methods, method)
    settings = (
        methods.trials(methods.RANGES[name], 2)[0] | methods.EFFORTS[name][2] | {"noise": 0.1}
    )
    found = methods.run(methods.Job(str(write_task(SLIDER, REGULATE)), name, settings, 0))
    assert found["cost"] == pytest.approx(2**-0.5 * 0.01**0.25, rel=tolerance)
