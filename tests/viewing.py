"""Starting a viewer in a process of its own, and finding things on its screen."""

import os
import select
import signal
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import psutil
from helpers import COMMAND, environment

EXIT_SECONDS = 30  # It tells a hang from a busy machine.

PUCK = """
<mujoco>
  <option timestep="0.005" gravity="0 0 0"/>
  <worldbody>
    <body name="puck">
      <joint name="x" type="slide" axis="1 0 0"/><joint name="z" type="slide" axis="0 0 1"/>
      <geom size="0.15" mass="1" rgba="1 0 0 1"/>
    </body>
  </worldbody>
  <actuator><motor joint="x" ctrlrange="-5 5"/><motor joint="z" ctrlrange="-5 5"/></actuator>
</mujoco>
"""
# At rest at its goal, so that only the user can set it moving.
STAY = """
duration = 600.0
controller = { rate = 20, probes = 0 }
view = { lookat = [0, 0, 0], distance = 2.5, azimuth = 90, elevation = 0 }

[[cost]]
signal = "qpos:x"  # to be kept
weight = 100

[[cost]]
signal = "qvel:*"
"""


@contextmanager
def started(command, **options):
    """A process that is killed when the test ends, so that a failure does not wait for it."""
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def viewer(*arguments, cwd, **variables):
    command, env = [*COMMAND, "view", *map(str, arguments)], environment(**variables)
    # In a shell's background job Ctrl-C is ignored, and the viewer would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with started(command, cwd=cwd, env=env, stderr=subprocess.PIPE, text=True) as process:
        yield process


def ends(process, cause):
    """Its status, once it has ended in good time with no traceback and no child left."""
    children = psutil.Process(process.pid).children(recursive=True)
    cause()
    status = process.wait(EXIT_SECONDS)
    assert "Traceback" not in process.stderr.read()
    assert not [child for child in children if child.is_running()]
    return status


def eventually(look, seconds=90):
    """The first result that is neither None nor False."""
    deadline = time.monotonic() + seconds
    while True:
        # On a busy machine one look can outlast the deadline, and only the next sees its effect.
        is_last = time.monotonic() > deadline
        if (found := look()) is not None and found is not False and found is not np.False_:
            return found
        assert not is_last, "it never happened"
        time.sleep(0.1)


def said(process, words):
    """Whether it has written these words by now. It never waits for them."""
    while select.select([process.stderr], [], [], 0)[0]:
        if not (text := os.read(process.stderr.fileno(), 65536).decode()):
            break
        process.heard = getattr(process, "heard", "") + text
    return words in getattr(process, "heard", "")


def red_spot(picture, least=300):
    """The middle of the puck, as (x, y); or None."""
    red, green, blue = np.moveaxis(np.asarray(picture.convert("RGB")).astype(float), -1, 0)
    found = np.argwhere((red > 90) & (green < 0.3 * red) & (blue < 0.3 * red))
    return np.median(found, axis=0)[::-1] if len(found) > least else None
