"""Videos and time-lapses, decoded again and looked at."""

import imageio_ffmpeg
import numpy as np
import PIL.Image
import pytest
from helpers import CRAWL, CRAWLER, environment, sac_mj_command
from scipy import ndimage

import sac_mj
from sac_mj.view import gl
from sac_mj.view.overlay import PALETTE


@pytest.fixture(scope="module")
def hop():
    return sac_mj.simulate(sac_mj.load_task("slip-flat", {"duration": 2}))


def body_pixels(picture):
    red, green, blue = np.moveaxis(np.asarray(picture)[..., :3].astype(float), -1, 0)
    return (red > 110) & (green < 0.5 * red) & (blue < 0.35 * red)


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


def test_a_back_end_that_is_asked_for_and_fails_is_named(tmp_path):
    env = environment(MUJOCO_GL="glfw")
    done = sac_mj_command("render", "ball-up", "-o", "ball.png", cwd=tmp_path, env=env)
    assert done.returncode == 2
    assert "MUJOCO_GL asks for glfw" in done.stderr
