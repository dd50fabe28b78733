"""What a compiled model says of its plugins."""

from functools import cache

import mujoco

from sac_mj.scene.editing import compiled

_PID = """<mujoco>
  <extension><plugin plugin="mujoco.pid"/></extension>
  <worldbody><body><joint name="j"/><geom size="1"/></body></worldbody>
  <actuator><plugin plugin="mujoco.pid" joint="j"/></actuator>
</mujoco>"""


def pid_gain(model: mujoco.MjModel, actuator: int) -> float | None:
    """kp, if it is a `mujoco.pid`: a position servo, though its types are a motor's."""
    instance = int(model.actuator_plugin[actuator])
    if instance < 0 or model.plugin[instance] != _pid_slot():
        return None
    settings = model.plugin_attr[model.plugin_attradr[instance] :].tobytes().split(b"\0")
    return float(settings[0] or 0)


@cache
def _pid_slot() -> int:
    """A model knows its plugins only by their places in MuJoCo's list."""
    return int(compiled(mujoco.MjSpec.from_string(_PID)).plugin[0])
