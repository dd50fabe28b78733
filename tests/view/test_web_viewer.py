"""The web viewer, in headless Chromium."""

import io
import re
import shutil
import signal
import socket
import time
import tomllib
from contextlib import suppress

import PIL.Image
import psutil
import pytest
from playwright.sync_api import Error as PlaywrightError
from playwright.sync_api import sync_playwright
from viewing import EXIT_SECONDS, PUCK, STAY, ends, eventually, red_spot, said, viewer

import sac_mj

pytestmark = pytest.mark.slow

FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
]
# Places on the left panel.
STEP, RESET, QUIT, SAVE = (160, 42), (268, 42), (268, 70), (240, 98)
MPPI, TARGET_SLIDER_AT_HALF = (257, 243), (87, 374)
STEP_BACK, HIDE_CONTROLS = (124, 42), (160, 98)  # for a record
A_TASK, ITS_ROW = (500, 399), 18  # in the picker


@pytest.fixture
def page():
    chromium = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if chromium is None:
        pytest.skip("needs Chromium, which scripts/test.sh installs on Debian")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        # A quarter of the pixels, for a renderer in software.
        yield browser.new_page(viewport={"width": 1100, "height": 520}, device_scale_factor=0.5)
        browser.close()


def port_of(process):
    while not (match := re.search(r"127\.0\.0\.1:(\d+)", line := process.stderr.readline())):
        assert line, "the viewer ended"
    return int(match[1])


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def spot(page):
    picture = PIL.Image.open(io.BytesIO(page.screenshot(timeout=90_000, scale="css")))
    return red_spot(picture, least=40)


def lies(page, low, high):
    return (now := spot(page)) is not None and bool(low < now[0] < high)


def draw(page):
    """Wait for two frames: in software the page takes one event in each."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def press(page, place):
    for act in (lambda: page.mouse.move(*place), page.mouse.down, page.mouse.up):
        act()
        with suppress(PlaywrightError):  # The page may be loading again.
            draw(page)


def click(page, place, until, seconds=90):
    """Again and again, until it has had its effect."""
    eventually(lambda: until() or press(page, place), seconds)


def pull(page, x, y):
    """One try."""
    for act in (
        lambda: page.mouse.move(x, y),
        lambda: page.keyboard.down("Control"),
        lambda: page.mouse.down(button="right"),
    ):
        act()
        draw(page)
    for step in range(1, 10):
        page.mouse.move(x + min(60 * step, 120 + step), y)
        if moved := lies(page, x + 25, 1e4):
            break
    page.mouse.up(button="right")
    page.keyboard.up("Control")
    return moved


def test_a_small_body_low_in_the_window_is_pushed_and_a_slider_moves_it_and_is_saved(
    page, write_task, tmp_path
):
    path = write_task(PUCK.replace("0.15", "0.04"), STAY.replace("[0, 0, 0]", "[0, 0, 0.9]"))
    with viewer(path, "--web", "--port", 0, cwd=tmp_path) as process:
        page.goto(f"http://127.0.0.1:{(port := port_of(process))}/")
        eventually(lambda: lies(page, 545, 555))
        x, y = spot(page)
        assert y > 400
        eventually(lambda: pull(page, x, y))
        eventually(lambda: lies(page, x - 5, x + 5))

        click(page, TARGET_SLIDER_AT_HALF, lambda: lies(page, x + 80, x + 180))
        click(page, SAVE, (tmp_path / "robot-tuned.toml").exists)
        click(page, QUIT, lambda: not is_open(port))
        assert ends(process, lambda: None) == 0
        eventually(lambda: "sac-mj has ended" in page.evaluate("document.body.innerText"))
    text = (tmp_path / "robot-tuned.toml").read_text()
    assert tomllib.loads(text)["cost"][0]["target"] == pytest.approx([0.5], abs=0.1)
    assert "# to be kept" in text


def test_a_button_changes_the_planner_and_the_choice_is_saved(page, write_task, tmp_path):
    def saved():
        press(page, MPPI)
        press(page, SAVE)
        tables = (
            tomllib.loads(each.read_text())["controller"] for each in tmp_path.glob("*tuned*.toml")
        )
        return next((each for each in tables if "planner" in each), None)

    with viewer(write_task(PUCK, STAY), "--web", cwd=tmp_path) as process:
        page.goto(f"http://127.0.0.1:{port_of(process)}/")
        eventually(lambda: spot(page))
        assert eventually(saved) == {"planner": "mppi", "rate": 20, "probes": 0}


def test_a_broken_edit_is_shown_and_a_good_one_takes_over(page, write_task, tmp_path):
    path = write_task(PUCK, STAY)
    with viewer(path, "--web", "--out", "out", cwd=tmp_path) as process:
        port = port_of(process)
        listening = [
            c.laddr.ip
            for c in psutil.Process(process.pid).net_connections()
            if c.status == "LISTEN"
        ]
        assert set(listening) == {"127.0.0.1"}
        (tmp_path / "robot.xml").write_text(PUCK[:-30])
        assert "robot.xml is not well-formed" in process.stderr.readline()
        assert "last good version" in process.stderr.readline()
        (tmp_path / "robot.xml").write_text(PUCK.replace('mass="1"', 'mass="2"'))
        assert "reloaded" in process.stderr.readline()
        path.write_text(path.read_text().replace("weight = 100", "weight = 100\ntarget = 0.3"))
        assert "reloaded" in process.stderr.readline()
        page.goto(f"http://127.0.0.1:{port}/")
        eventually(lambda: lies(page, 600, 700))
        assert ends(process, lambda: process.send_signal(signal.SIGINT)) == 130
    assert not is_open(port)
    run = sac_mj.load_run(tmp_path / "out")
    assert run.task.model.body("puck").mass == 2
    assert run.qpos[-1, 0] > 0.1
    assert sac_mj.load_run(tmp_path / "out-2").task.model.body("puck").mass == 1


def test_with_no_task_the_viewer_offers_a_choice(page, tmp_path):
    with viewer("--web", cwd=tmp_path) as process:
        page.goto(f"http://127.0.0.1:{port_of(process)}/")
        name = sorted(sac_mj.list_tasks())[ITS_ROW]
        # The hopper's scene runs behind the list, and a frame of it can take many seconds.
        click(page, A_TASK, lambda: said(process, "running "), seconds=240)
        assert said(process, f"running {name}"), process.heard


def test_a_paused_viewer_sends_little(page, write_task, tmp_path):
    """The scene is a light one, since a browser that falls behind receives its frames late."""
    sizes = []
    page.on("websocket", lambda link: link.on("framereceived", lambda m: sizes.append(len(m))))

    def is_quiet():
        sizes.clear()
        began = time.monotonic()
        page.wait_for_timeout(4000)
        scenes, seconds = sum(size > 10_000 for size in sizes), time.monotonic() - began
        return 0 < scenes <= seconds + 1 and sum(sizes) / seconds < 100_000

    with viewer(write_task(PUCK, STAY), "--web", cwd=tmp_path) as process:
        page.goto(f"http://127.0.0.1:{port_of(process)}/")
        eventually(lambda: spot(page))
        # A press sends frames of its own, so those are given time to pass.
        eventually(lambda: press(page, STEP) or any(is_quiet() for _ in range(3)))


def test_the_duration_ends_it_and_async_counts_its_deadlines(write_task, tmp_path):
    arguments = "--web", "--async", "--duration", 2, "--set", "cost[0].target=0.3", "--out", "out"
    with viewer(write_task(PUCK, STAY), *arguments, cwd=tmp_path) as process:
        port = port_of(process)
        assert re.match(r"missed \d+ of [1-9]\d* deadlines", process.stderr.readline())
        assert process.wait(EXIT_SECONDS) == 0
    assert not is_open(port)
    run = sac_mj.load_run(tmp_path / "out")
    assert not run.ctrl[0].any(), "nothing can act while the first plan is being made"
    assert run.qpos[-1, 0] == pytest.approx(0.3, abs=0.1)


def test_a_ghost_with_a_mesh_does_not_stop_the_page(page, write_task, tmp_path):
    corners = "0 0 0  .2 0 0  0 .2 0  0 0 .2"
    xml = PUCK.replace(
        "<worldbody>", f'<asset><mesh name="fin" vertex="{corners}"/></asset><worldbody>'
    )
    xml = xml.replace("</body>", '<geom type="mesh" mesh="fin" mass="0"/></body>')
    (tmp_path / "aside.csv").write_text("0,0.6,0\n1,0.6,0\n")
    task = write_task(xml, 'reference.file = "aside.csv"\n' + STAY)
    with viewer(task, "--web", cwd=tmp_path) as process:
        page.goto(f"http://127.0.0.1:{port_of(process)}/")
        eventually(lambda: spot(page))


def test_a_record_is_wound_back_by_its_timeline_and_a_folded_panel_gives_its_room(
    page, write_task, tmp_path
):
    keys = {"duration": 2, "start.qpos.x": -0.5, "start.qvel.x": 0.5, "cost[0].weight": 0}
    task = sac_mj.load_task(write_task(PUCK, STAY), keys | {"cost[1].weight": 0})
    sac_mj.simulate(task).save(tmp_path / "glide")
    with viewer("glide", "--web", cwd=tmp_path) as process:
        page.goto(f"http://127.0.0.1:{port_of(process)}/")
        eventually(lambda: spot(page))
        click(page, (755, 468), lambda: lies(page, 640, 680) and lies(page, 640, 680))
        page.mouse.move(755, 468)
        page.mouse.down()
        draw(page)
        page.mouse.move(550, 468)
        eventually(lambda: lies(page, 545, 555))
        page.mouse.up()
        click(page, STEP_BACK, lambda: lies(page, 500, 544))
        click(page, HIDE_CONTROLS, lambda: lies(page, 320, 385))


def test_a_reset_loses_no_record(page, write_task, tmp_path):
    arguments = "--web", "--out", "out", "--set", "start.qpos.x=0.5"
    with viewer(write_task(PUCK, STAY), *arguments, cwd=tmp_path) as process:
        page.goto(f"http://127.0.0.1:{(port := port_of(process))}/")
        eventually(lambda: lies(page, 545, 555))
        # While it is paused it stays at its start, so that the second run is empty.
        click(page, STEP, lambda: press(page, STEP) or press(page, RESET) or lies(page, 640, 700))
        click(page, QUIT, lambda: not is_open(port))
        assert ends(process, lambda: None) == 0
    run = sac_mj.load_run(tmp_path / "out")
    assert run.qpos[[0, -1], 0] == pytest.approx([0.5, 0], abs=0.03)
