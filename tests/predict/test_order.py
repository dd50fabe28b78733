"""Rollouts that keep a plant's RK4."""

import mujoco
import numpy as np
import pytest

import sac_mj

CHAIN = """<mujoco><option timestep="0.01" integrator="RK4"><flag contact="disable"/></option>
  <worldbody><body><joint name="a" axis="0 1 0"/><geom type="capsule" fromto="0 0 0 1 0 0" size="0.02"/>
    <body pos="1 0 0"><joint name="b" axis="0 1 0" damping="{damping}"/>
      <geom type="capsule" fromto="0 0 0 1 0 0" size="0.02"/></body></body></worldbody>
  <actuator><motor joint="b" ctrlrange="-1 1"/></actuator></mujoco>"""  # noqa: E501


def chain(damping, **keys):
    keys |= {"cost": [{"signal": "qvel:*"}], "controller.horizon": 1.5, "controller.rate": 25}
    return sac_mj.make_task(mujoco.MjSpec.from_string(CHAIN.format(damping=damping)), keys)


@pytest.mark.parametrize("engine", ["batch", "serial"])
def test_a_double_pendulum_goes_as_it_was_predicted_to(engine):
    task = chain(0, **{"predictor.engine": engine, "predictor.step": 0.01, "controller.probes": 0})
    controller, (model, data) = sac_mj.Controller(task), task.start()
    controller.plan(data)
    predicted = controller.prediction
    for data.ctrl in predicted.ctrl[: len(predicted.time) - 1]:
        mujoco.mj_step(model, data)
    assert np.ptp(predicted.qpos[:, 0]) > 2
    np.testing.assert_allclose(data.qpos, predicted.qpos[-1], atol=1e-6)


def test_a_damper_that_is_too_stiff_for_rk4_at_the_predictors_step_rules_it_out():
    assert chain(0.1).problem.system.is_fourth_order
    assert not chain(15, **{"predictor.step": 0.04}).problem.system.is_fourth_order
