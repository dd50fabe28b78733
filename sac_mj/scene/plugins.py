"""What a compiled model says of its plugins."""

from functools import cache

import mujoco

from sac_mj.scene.editing import compiled

_PID = """<mujoco>
  <extension><plugin plugin="mujoco.pid"/></extension>
  <worldbody><body><joint name="j"/><geom size="1"/></body></worldbody>
  <actuator><plugin plugin="mujoco.pid" joint="j"/></actuator>
</mujoco>"""


def pid_gains(model: mujoco.MjModel, actuator: int) -> tuple[float, float] | None:
    """kp and kd, if it is a `mujoco.pid`: a position servo, though its types are a motor's."""
    instance = int(model.actuator_plugin[actuator])
    if instance < 0 or model.plugin[instance] != _pid_slot():
        return None
    settings = model.plugin_attr[model.plugin_attradr[instance] :].tobytes().split(b"\0")
    kp, _, kd = (float(each or 0) for each in settings[:3])
    return kp, kd


@cache
def _pid_slot() -> int:
    """A model knows its plugins only by their places in MuJoCo's list."""
    return int(compiled(mujoco.MjSpec.from_string(_PID)).plugin[0])
