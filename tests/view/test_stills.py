"""Filmstrips and ghosts, a white ground, and a floor with no end."""

import numpy as np
import PIL.Image
import pytest
from scipy import ndimage

import sac_mj
from sac_mj.cli.commands import parse_poses
from sac_mj.view.look import Look
from sac_mj.view.shot import Shot
from sac_mj.view.stills import pose_times

pytestmark = pytest.mark.slow

# It glides along x at 1 m/s, over a floor that is drawn only 20 cm wide.
GLIDER = """
<mujoco>
  <option gravity="0 0 0"/>
  <worldbody>
    <geom type="plane" size="0.1 0.1 0.1" rgba="0 0.6 0 1"/>
    <body name="ball" pos="0 0 0.2">
      <joint name="x" type="slide" axis="1 0 0"/><geom size="0.15" mass="1" rgba="1 0 0 1"/>
    </body>
  </worldbody>
  <actuator><motor joint="x" ctrlrange="-1 1"/></actuator>
</mujoco>
"""
GLIDE = """
duration = 2.0
start.qvel.x = 1
view = { azimuth = 90, elevation = -30 }
cost = [{ signal = "qvel:x", target = 1 }]
"""


@pytest.fixture
def glide(make_task):
    return sac_mj.simulate(make_task(GLIDER, GLIDE))


def pixels(run, path, **options):
    sac_mj.render(run, path, **options)
    return np.asarray(PIL.Image.open(path)).astype(int)


def red_blobs(picture):
    """The column and the mean redness of each, from left to right."""
    redness = picture[..., 0] - picture[..., 1]
    labels, count = ndimage.label(ndimage.binary_closing(redness > 15, iterations=2))
    own = range(1, count + 1)
    columns = [centre[1] for centre in ndimage.center_of_mass(labels > 0, labels, own)]
    return np.array(sorted(zip(columns, ndimage.mean(redness, labels, own), strict=True))).T


def test_ghosts_stand_where_the_body_was_and_the_earlier_are_fainter(glide, tmp_path):
    options = {"style": "ghosts", "white": True, "caption": False, "size": (480, 120)}
    picture = pixels(glide, tmp_path / "a.png", poses=[0, 0.5, 2], **options)
    columns, redness = red_blobs(picture)
    assert (columns[1] - columns[0]) / (columns[2] - columns[0]) == pytest.approx(0.25, abs=0.02)
    assert redness / redness[-1] == pytest.approx([0.25, 0.6, 1], abs=0.1)
    assert (picture[[0, -1]] == 255).all(), "the ground is white, and has no caption"


def test_a_filmstrip_has_the_body_in_the_middle_of_each_frame_over_a_floor(glide, tmp_path):
    picture = pixels(glide, tmp_path / "a.png", style="filmstrip", poses=4, size=(400, 100))
    assert red_blobs(picture)[0] == pytest.approx([50, 150, 250, 350], abs=4)
    red, green, _ = picture[97, 305]
    assert green > 50 > red, "2 m from a floor of 20 cm, there is still a floor"


def test_no_pose_is_spent_on_standing_still(make_task):
    sketch = {"at": [1, 1.5], "values": [0, 0.05]}
    keys = {"start.qvel.x": 0, "cost": [{"signal": "qpos:x", "target": sketch}], "duration": 3}
    run = sac_mj.simulate(make_task(GLIDER, GLIDE, keys))
    times = pose_times(Shot(run, (64, 64), Look()), 6)
    assert np.interp(times, run.time, run.qpos[:, 0]) == pytest.approx(np.arange(6) / 100, abs=4e-3)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.png", {"style": "ghost"}, 'Did you mean "ghosts"'),
        ("a.mp4", {"style": "ghosts"}, "should end in .png"),
        ("a.png", {"poses": 0}, "from 1 to 100"),
        ("a.png", {"poses": [1, 2.5]}, "2.5 s is not in the run"),
        ("a.png", {"poses": [float("nan")]}, "not in the run"),
    ],
)
def test_a_bad_option_is_named(glide, tmp_path, name, options, words):
    with pytest.raises(sac_mj.InputError, match=words):
        sac_mj.render(glide, tmp_path / name, **options)


def test_a_whole_number_is_a_count_of_poses_and_anything_else_their_times():
    assert [parse_poses(text) for text in ("3", "3.0", "0,1")] == [3, [3.0], [0.0, 1.0]]
