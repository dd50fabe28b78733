"""The signal `energy:`, against MuJoCo's own."""

import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sac_mj

XML = """<mujoco><option gravity="1 2 -9"/><worldbody><body name="root" pos="0 0 1"><freejoint/>
  <geom type="box" size="0.1 0.2 0.05" pos="0.1 0 0.2" euler="20 30 40"/>
  <body pos="0.5 0 0"><joint name="a" axis="0 1 1"/><geom type="capsule" fromto="0 0 0 0.2 0.1 0" size="0.03"/></body>
  <body pos="0 0.5 0"><joint type="ball"/><geom type="ellipsoid" size="0.1 0.05 0.02" pos="0 0.1 0"/></body>
  </body></worldbody><actuator><motor joint="a"/></actuator></mujoco>"""  # noqa: E501


@pytest.fixture(scope="module")
def task():
    return sac_mj.make_task(mujoco.MjSpec.from_string(XML), {"cost": [{"signal": "energy:root"}]})


@given(seed=st.integers(0, 10**6))
def test_it_is_mujocos_potential_and_kinetic_energy(task, seed):
    (model, data), random = task.start(), np.random.default_rng(seed)
    data.qpos, data.qvel = random.normal(size=model.nq), 3 * random.normal(size=model.nv)
    mujoco.mj_normalizeQuat(model, data.qpos)
    model.opt.enableflags |= mujoco.mjtEnableBit.mjENBL_ENERGY
    mujoco.mj_forward(model, data)
    judge, state = task.problem.judge, task.problem.system.space.of(data)
    at = judge.plant_sensors.along(data, state[None], data.ctrl[None])
    assert judge.cost.terms[0].residual(at).item() == pytest.approx(data.energy.sum())
