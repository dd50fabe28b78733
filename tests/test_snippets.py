"""Every command and snippet of the README and the manual runs, in order, cut short."""

import json
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest
import typer
from helpers import EXAMPLES, environment, in_one_process, reliably, sac_mj_command

import sac_mj
from sac_mj.cli.main import app

pytestmark = pytest.mark.slow

ROOT = EXAMPLES.parent
PAGES = {
    p.stem: p.read_text("utf-8") for p in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
}
MANUAL = "\n".join(PAGES.values())
SHORTER = {
    "run": "--duration 0.1",
    "render": "--duration 0.04 --size 64x48 --force",
    "optimize": "--duration 0.1 --iterations 2",
    "view": "--duration 0.1",
    "check": "--duration 0.1",
    "sweep": "--duration 0.1 --seeds 1 --threads 1",
    "tune": "--duration 0.1 --trials 2 --seeds 1 --validate 1 --threads 1",
    "reproduce": "bounce --quick",
}
# These made the environment that the tests run in.
SET_UP = re.compile(r"scripts/(demo|test)\.sh|python3 -m venv|\. \.venv|pip install")

URDF = """<robot name="r"><link name="base"/><link name="arm"><inertial><origin xyz="0.1 0 0"/>
  <mass value="1"/><inertia ixx=".01" iyy=".01" izz=".01" ixy="0" ixz="0" iyz="0"/>
  </inertial></link>
  <joint name="j" type="revolute"><parent link="base"/><child link="arm"/><axis xyz="0 1 0"/>
  <limit lower="-1" upper="1" effort="9" velocity="9"/></joint></robot>"""
FEET = {
    "front_left": "0.1 0.1",
    "front_right": "0.1 -0.1",
    "rear_left": "-0.1 0.1",
    "rear_right": "-0.1 -0.1",
    "left": "0 0.1",
    "right": "0 -0.1",
}
MOTORS = "gripper", "thrust", "leg_hold", "hip_x"
# It has each name that the page on task files uses.
ARM = f"""<mujoco><worldbody><geom type="plane" size="0 0 1"/>
  <body name="pelvis" pos="0 0 0.5"><geom size="0.05"/>
    {"".join(f'<site name="{name}" pos="{xy} 0"/>' for name, xy in FEET.items())}
    <body pos="0 0.2 0"><joint name="elbow"/><geom name="toe" size="0.05"/></body>
    <body name="hand" pos="0.2 0 0"><joint name="wrist_1"/><joint name="lift" axis="1 0 0"/>
    <geom size="0.03"/></body></body>
  </worldbody><keyframe><key name="home"/></keyframe><actuator>
  {"".join(f'<motor name="{name}" joint="lift"/>' for name in MOTORS)}
</actuator></mujoco>"""
BRIEFLY = """
import sac_mj
load, make, render, brief = sac_mj.load_task, sac_mj.make_task, sac_mj.render, {"duration": 0.1}
sac_mj.load_task = lambda task, keys={}: load(task, keys | brief)
sac_mj.make_task = lambda model, keys: make(model, keys | brief)
sac_mj.render = lambda run, path: render(run, path, size=(64, 48))
"""


def blocks(text, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text)


def commands(text):
    """Those in blocks, and then those in the prose that have arguments and no placeholder."""
    lines = "".join(blocks(text, "sh")).replace("\\\n", "").splitlines()
    inline = re.findall(r"`(sac-mj \w+ [^`]+)`", text)
    lines += [line for line in inline if not re.search(r"\b[A-Z]+\b", line)]
    return [shlex.split(line, comments=True) for line in lines if not SET_UP.match(line)]


def shortened(words):
    words = [re.sub(r"(=[^:]+:[^:]+):\d+$", r"\1:2", word) for word in words]  # LOW:HIGH:N
    more = SHORTER.get(words[1], "").split()
    if words[1:3] == ["run", "arm-identify"]:  # A fit needs ten rows.
        more = ["--duration", "0.15"]
    is_record = words[2:] and words[2].startswith("runs/") and words[1] == "render"
    return [*words[1:], *more[2 if is_record else 0 :]]


def write_the_tutorials_files(folder):
    (folder / "pendulum.xml").write_text(*blocks(PAGES["tutorial"], "xml"))
    (folder / "swing-up.toml").write_text(*blocks(PAGES["tutorial"], "toml"))


def start_dask(words, port, stack):
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    own = (
        ["--port", port] if words[1] == "scheduler" else ["--host", "127.0.0.1", "--nworkers", "1"]
    )
    command = [sys.executable, "-m", *words, *quiet, *own]
    process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
    stack.callback(process.terminate)


def run_in_turn(lines, folder, request):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    lines = [[w.replace("HEAD", "127.0.0.1").replace("8786", port) for w in each] for each in lines]
    on_desktop = [words for words in lines if words[1] == "view" and "--web" not in words]
    others = [words for words in lines if words not in on_desktop and words[0] != "dask"]
    with ExitStack() as stack:
        for words in (words for words in lines if words[0] == "dask"):
            start_dask(words, port, stack)
        results = in_one_process([*map(shortened, others)], folder)
    for words, (status, errors) in zip(others, results, strict=True):
        # So short a run may miss its task's test.
        assert words[0] == "sac-mj" and status in (0, 1), f"{words}: {errors}"
    for words in on_desktop:
        env = environment(DISPLAY=request.getfixturevalue("display"))
        done = sac_mj_command(*shortened(words), cwd=folder, env=env)
        assert done.returncode == 0, f"{words}: {done.stderr}"


@pytest.mark.parametrize("name", [n for n in PAGES if commands(PAGES[n]) and n != "own-robot"])
def test_a_pages_commands_run(name, tmp_path, request):
    (tmp_path / "robot.urdf").write_text(URDF)
    (tmp_path / "examples").symlink_to(EXAMPLES)
    write_the_tutorials_files(tmp_path)
    run_in_turn(commands(PAGES[name]), tmp_path, request)


def test_the_tutorials_task_succeeds_and_fails_as_it_says(tmp_path):
    write_the_tutorials_files(tmp_path)
    reliably(sac_mj.load_task(tmp_path / "swing-up.toml"))
    short = sac_mj.load_task(tmp_path / "swing-up.toml", {"controller.horizon": 0.2})
    assert not sac_mj.simulate(short).success


def test_the_walk_through_runs_with_the_edit_that_it_asks_for(tmp_path, request):
    (tables,), path = blocks(PAGES["own-robot"], "toml"), tmp_path / "go2.toml"
    before, after = PAGES["own-robot"].split(tables)
    run_in_turn(commands(before), tmp_path, request)
    text = path.read_text("utf-8")
    assert {*tables.splitlines()} <= {line.lstrip("# ") for line in text.splitlines()}
    path.write_text(f"{text}\n{tables}", "utf-8")
    run_in_turn(commands(after), tmp_path, request)


def test_each_python_snippet_runs_by_itself(tmp_path):
    shutil.copy(EXAMPLES / "pendulum/pendulum.xml", tmp_path)
    (tmp_path / "swing-up.toml").write_text(*blocks(PAGES["README"], "toml"))
    (tmp_path / "examples").symlink_to(EXAMPLES)
    inline = re.findall(r"`(sac_mj\.\w+\([^`]+)`", MANUAL)
    snippets = blocks(MANUAL, "python")
    snippets += [f"import sac_mj; {code}" for code in inline]
    code = f"{BRIEFLY}\nfor snippet in {json.dumps(snippets)}: exec(snippet, {{}})"
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=environment(),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert len(snippets) > 3


@pytest.mark.parametrize("text", blocks(PAGES["task-files"], "toml"), ids=lambda t: t[:12])
def test_each_table_of_the_reference_runs(text, tmp_path):
    (tmp_path / "arm.xml").write_text(ARM)
    (tmp_path / "task.toml").write_text(text)
    usual = {"model": "arm.xml", "cost": [{"signal": "qpos:elbow"}]}
    sac_mj.simulate(
        sac_mj.make_task(tmp_path / "arm.xml", {"cost": usual["cost"], "duration": 0.1})
    ).save(tmp_path / "runs/walk")
    keys = usual | tomllib.loads(text) | {"duration": 0.1}
    if "stage" in keys:  # The page defines these further up and further down.
        keys["scene.object"] = [{"name": "cube", "box": [0.04] * 3}]
        keys["modes"] = {"held": {"touching": "hand/cube"}, "open": {"apart": "hand/cube"}}
    assert sac_mj.simulate(sac_mj.load_task(tmp_path / "task.toml", keys)).time[-1] > 0.09


@pytest.mark.parametrize("text", blocks(PAGES["limits"], "toml"), ids=lambda t: t[:12])
def test_each_table_on_limits_runs(text):
    keys = tomllib.loads(text.replace("pad", "tool")) | {"duration": 0.1}
    example = "keep-out" if "zone" in text else "force-cap"
    assert (
        sac_mj.simulate(sac_mj.load_task(EXAMPLES / f"limits/{example}.toml", keys)).time[-1] > 0.09
    )


def test_each_option_that_the_manual_names_exists():
    group = typer.main.get_command(app)
    options = {
        name: {flag for each in command.params for flag in each.opts + each.secondary_opts}
        for name, command in group.commands.items()
    }
    for name, others in re.findall(r"(?m)(?:^|`)sac-mj ([a-z]+)([^`#\n]*)", MANUAL):
        assert {*re.findall(r"[ \[](--?[a-z][a-z-]*)", others)} <= options[name], f"{name}{others}"


def test_each_script_that_the_manual_names_starts():
    """They take many minutes, so each is only imported. `pytest` commands are tests already."""
    text = MANUAL + (ROOT / "benchmarks/README.md").read_text("utf-8")
    for name in re.findall(r"`pytest -rP (\S+)`|(?m:^)(scripts/\S+)", text):
        assert Path(ROOT, *name).is_file()
    scripts = sorted({*re.findall(r"`python (\S+\.py)", text)})
    code = f"import runpy\nfor script in {scripts}: runpy.run_path(script)"
    env = environment(PYTHONPATH=str(ROOT / "benchmarks"))
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=env, check=True)
