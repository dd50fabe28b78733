"""Videos and time-lapses, decoded again and looked at."""

import subprocess
import sys
from contextlib import closing, nullcontext

import imageio_ffmpeg
import mujoco
import numpy as np
import PIL.Image
import pytest
from helpers import CRAWL, CRAWLER, REACH, SLIDER, environment, sac_mj_command
from scipy import ndimage

import sac_mj
from sac_mj.view import gl, shadows
from sac_mj.view.caption import CARD, captioned
from sac_mj.view.floors import PlainFloors
from sac_mj.view.look import Look
from sac_mj.view.overlay import PALETTE
from sac_mj.view.shot import Shot


@pytest.fixture(scope="module")
def hop():
    return sac_mj.simulate(sac_mj.load_task("slip-flat", {"duration": 2}))


def body_pixels(picture):
    red, green, blue = np.moveaxis(np.asarray(picture)[..., :3].astype(float), -1, 0)
    return (red > 110) & (green < 0.5 * red) & (blue < 0.35 * red)


@pytest.mark.slow
def test_a_video_plays_in_a_browser_at_true_speed_and_follows_the_body(hop, tmp_path):
    hop.save(tmp_path / "record")
    # With no PATH, there is no ffmpeg but the package's own.
    arguments = ["render", "record", "-o", "my hop.mp4", "--size", "480x270"]
    done = sac_mj_command(*arguments, cwd=tmp_path, env=environment(PATH=""))
    assert done.returncode == 0, done.stderr
    reader = imageio_ffmpeg.read_frames(str(tmp_path / "my hop.mp4"))
    facts = next(reader)
    frames = [np.frombuffer(frame, np.uint8).reshape(270, 480, 3) for frame in reader]
    assert (facts["codec"], facts["pix_fmt"][:7]) == ("h264", "yuv420p")
    assert len(frames) / facts["fps"] == 2

    rows, columns = np.array([np.argwhere(body_pixels(frame)).mean(axis=0) for frame in frames]).T
    assert np.abs(columns - 240).max() < 60
    heights = np.interp(np.arange(60) / 30, hop.time, hop.qpos[:, 2])
    assert np.corrcoef(-rows, heights)[0, 1] > 0.85


@pytest.mark.parametrize(
    ("name", "keys", "is_partly_shaded"),
    [
        ("slip-flat", {}, True),
        ("quadrotor", {}, True),
        ("arm-reach", {}, False),
    ],
)
@pytest.mark.slow
def test_what_is_saved_on_shadows_and_floors_changes_no_picture(
    name, keys, is_partly_shaded, monkeypatch
):
    run, plain, drawn = sac_mj.simulate(sac_mj.load_task(name, keys | {"duration": 0.6})), [], []
    render = mujoco.mjr_render

    def last_frame():
        return list(run.frames(size=(320, 180), fps=3))[-1].astype(int)

    monkeypatch.setattr(mujoco, "mjr_render", lambda *a: drawn.append(a[0].width) or render(*a))
    ours = last_frame()
    assert min(drawn) < 320 or not is_partly_shaded
    monkeypatch.setattr(PlainFloors, "bounded", lambda self: nullcontext())
    monkeypatch.setattr(PlainFloors, "tile", lambda self, scene: None)
    for has_shadows in (True, False):

        def plainly(model, scene, whole, context, has_shadows=has_shadows):
            scene.flags[mujoco.mjtRndFlag.mjRND_SHADOW] = has_shadows
            render(whole, scene, context)

        monkeypatch.setattr(shadows, "render", plainly)
        plain.append(last_frame())
    wrong, shaded = ((np.abs(plain[0] - each).max(axis=2) > 6).sum() for each in (ours, plain[1]))
    assert wrong < shaded / 5


def test_a_gif_lasts_as_long_as_the_run(hop, tmp_path):
    sac_mj.render(hop, tmp_path / "hop.GIF", size=(161, 91))
    with PIL.Image.open(tmp_path / "hop.GIF") as gif:
        assert (gif.size, gif.n_frames * gif.info["duration"]) == ((161, 91), 2000)


def test_a_time_lapse_has_a_pose_every_half_second_and_a_trace(hop, tmp_path):
    sac_mj.render(hop, tmp_path / "hop.png", size=(960, 540))
    with PIL.Image.open(tmp_path / "hop.png") as picture:
        pixels = np.asarray(picture)[:440]  # above the caption
    assert ndimage.label(ndimage.binary_dilation(body_pixels(pixels), iterations=4))[1] == 5
    for colour in PALETTE[:2]:
        assert (np.abs(pixels - 255 * np.array(colour[:3])).max(axis=2) < 25).sum() > 100


def test_a_robot_with_no_view_table_is_in_the_picture(make_task, tmp_path):
    red = CRAWLER.replace('<geom name="trunk"', '<geom name="trunk" rgba="1 0 0 1"')
    sac_mj.render(sac_mj.simulate(make_task(red, CRAWL)), tmp_path / "crawl.gif", size=(320, 180))
    with PIL.Image.open(tmp_path / "crawl.gif") as gif:
        assert body_pixels(gif.convert("RGB")).sum() > 50


def test_a_file_is_replaced_only_when_asked_and_only_by_a_whole_one(hop, tmp_path):
    path = tmp_path / "hop.mp4"
    path.write_text("mine")
    with pytest.raises(sac_mj.InputError, match="exists"):
        sac_mj.render(hop, path)

    def interrupt(time):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sac_mj.render(hop, path, size=(64, 64), overwrite=True, progress=interrupt)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "mine"


def test_with_no_back_end_the_error_names_a_package(monkeypatch):
    monkeypatch.delenv("MUJOCO_GL", raising=False)
    monkeypatch.setattr(gl, "works", lambda name: False)
    with pytest.raises(sac_mj.InputError, match="libosmesa6"):
        gl.backend.__wrapped__()


@pytest.mark.slow
def test_a_back_end_that_is_asked_for_and_fails_is_named(tmp_path):
    env = environment(MUJOCO_GL="glfw")
    done = sac_mj_command("render", "ball-up", "-o", "ball.png", cwd=tmp_path, env=env)
    assert done.returncode == 2
    assert "MUJOCO_GL asks for glfw" in done.stderr


def test_two_runs_stand_side_by_side_in_slow_motion_through_a_named_camera(make_task, tmp_path):
    eye = '<worldbody><camera name="eye" pos="0 -3 0" xyaxes="1 0 0 0 0 1"/>'
    xml = SLIDER.replace("<worldbody>", eye).replace('mass="1"', 'mass="1" rgba="1 0 0 1"')
    right, left = (sac_mj.simulate(make_task(xml, REACH, {"cost[0].target": x})) for x in (1, -1))
    sac_mj.render(
        right, tmp_path / "both.gif", size=(400, 150), camera="eye", speed=0.25, beside=left
    )
    with PIL.Image.open(tmp_path / "both.gif") as gif:
        assert gif.n_frames == 50
        gif.seek(49)
        halves = np.hsplit(body_pixels(gif.convert("RGB")), 2)
    pixels_in_a_metre = 75 / (3 * np.tan(np.pi / 8))
    for half, run in zip(halves, (right, left), strict=True):
        expected = 100 + pixels_in_a_metre * run.qpos[-1, 0]
        assert np.argwhere(half)[:, 1].mean() == pytest.approx(expected, abs=3)


def test_a_bare_model_is_lit_and_whole_in_a_picture_beyond_its_buffer(make_task, tmp_path):
    xml = SLIDER.replace('mass="1"', 'mass="1" rgba="1 0 0 1"')
    sac_mj.render(sac_mj.simulate(make_task(xml, REACH)), tmp_path / "big.png", size=(2000, 900))
    with PIL.Image.open(tmp_path / "big.png") as picture:
        body = body_pixels(picture)
    assert body.shape == (900, 2000)
    assert body.mean() > 0.02
    assert not (body[[0, -1]].any() or body[:, [0, -1]].any())


def test_a_film_names_the_stage_and_shows_the_reference_as_a_ghost(make_task, tmp_path):
    (tmp_path / "far.csv").write_text("0,-0.5\n1,0.5\n")
    keys = {"reference.file": "far.csv", "stage": [{"name": "wait", "until": {"seconds": 0.5}}]}
    keys["stage"] += [{"name": "a much longer name"}]
    keys["view"] = {"lookat": [0, 0, 0], "distance": 2, "azimuth": 90, "elevation": 0}
    run = sac_mj.simulate(make_task(SLIDER, 'duration = 1\ncost = [{ signal = "qvel:x" }]', keys))
    with closing(Shot(run, (320, 180), Look()).film(1)) as film:
        frames = [np.asarray(next(film)).astype(int) for _ in range(2)]
    # At 2 m and 45°, half a metre is 54 pixels.
    for own, other, column in ((*frames, 160 - 54), (*frames[::-1], 160 + 54)):
        red, green, _ = own[90, column] - other[90, column]
        assert red < -10 and green - red > 10
    cards = [(frame == CARD).all(axis=2).any(axis=0).sum() for frame in frames]
    assert cards[1] > cards[0] + 30
    sac_mj.plot(run, tmp_path / "page.svg")
    assert "a much longer name" in (tmp_path / "page.svg").read_text()


@pytest.mark.parametrize("size", [(96, 96), (160, 90), (200, 400), (480, 270)])
def test_a_caption_stays_whole_and_leaves_the_middle_free(size):
    blank, words = np.zeros((*size[::-1], 3), np.uint8), "a very long name " * 4
    pixels = np.asarray(captioned(blank, words, "00.00 s", [(words, (1, 0, 0, 1))] * 2))
    assert pixels[:, -2:].max() < 100, "a letter reaches the edge"
    assert pixels.max() > 200
    assert not pixels[: size[1] * 3 // 4].any()


@pytest.mark.slow
def test_frames_go_to_mediapy_with_no_system_ffmpeg(tmp_path):
    script = """
import sys, sac_mj
run = sac_mj.simulate(sac_mj.load_task("bounce", {"duration": 0.4}))
assert "mediapy" not in sys.modules
import mediapy
mediapy.write_video("own.mp4", run.frames(size=(64, 48), fps=20), fps=20)
"""
    subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment(PATH=""), check=True
    )
    header, *frames = imageio_ffmpeg.read_frames(str(tmp_path / "own.mp4"))
    assert (header["size"], len(frames)) == ((64, 48), 8)
