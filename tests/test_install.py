"""What a user gets: the wheel and the examples."""

import json
import shutil
import subprocess
import sys
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from helpers import environment

import sac_mj

ROOT = Path(__file__).parent.parent


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_wheel_runs_every_bundled_task_from_any_folder(tmp_path):
    python("-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    # The clone's compiled kernels serve for equal sources, and save half a minute.
    own, copied = (folder / "sac_mj/predict/kernels" for folder in (ROOT, tmp_path / "site"))
    shutil.copystat(own / "entry.py", copied / "entry.py")
    (copied / "__pycache__").mkdir()
    for file in own.glob("__pycache__/*.nb[ci]*"):
        shutil.copy(file, copied / "__pycache__")
    script = """
import sac_mj
print(sac_mj.__file__)
for name in sac_mj.list_tasks():
    print(sac_mj.simulate(sac_mj.load_task(name, {"duration": 0.02})).task.name)
"""
    env = environment(PYTHONPATH=str(tmp_path / "site"))
    home, *names = python("-c", script, cwd=tmp_path, env=env).splitlines()
    assert Path(home).is_relative_to(tmp_path)
    assert names == list(sac_mj.list_tasks())


@pytest.mark.parametrize(
    ("script", "says"),
    [
        ("own_loop.py", "stance"),
        ("compare_adjoints.py", "peaks at 1."),
        ("declared_guard.py", "11 steps"),
        ("python_cost.py", "ends at x = 1.00 m, and passes the hazard at 0.2"),
        ("own_planner.py", "gradient: success True"),
        ("own_signal.py", "success True"),
        ("gymnasium_env.py", " m in 3 s"),
    ],
)
@pytest.mark.slow
def test_an_example_runs(script, says, tmp_path):
    assert says in python(ROOT / "examples" / script, cwd=tmp_path)


@pytest.mark.slow
def test_the_quadruped_walks_behind_a_poor_connection(tmp_path):
    slowly = "--seconds", "2", "--speed", "0.2"  # so that a busy machine keeps up
    assert "kept walking" in python(ROOT / "examples/hardware_loop.py", *slowly, cwd=tmp_path)


@pytest.mark.parametrize(
    "path",
    [
        "pendulum/swing-up.toml",
        "rimless-wheel/roll.toml",
        "gymnasium/reacher.toml",
        "gymnasium/inverted-pendulum.toml",
        "robots/ur5-reach.toml",
        "robots/panda-pick.toml",
    ],
)
@pytest.mark.slow
def test_an_example_task_succeeds(path):
    assert sac_mj.simulate(sac_mj.load_task(ROOT / "examples" / path)).success


@pytest.mark.parametrize("name", ["go2-walk", "g1-walk"])
@pytest.mark.slow
def test_a_walking_example_sets_off(name):
    task = sac_mj.load_task(ROOT / f"examples/robots/{name}.toml", {"duration": 1})
    run = sac_mj.simulate(task)
    assert run.qpos[-1, 0] > 0.25
    assert run.qpos[:, 2].min() > 0.85 * run.qpos[0, 2]


@pytest.mark.slow
def test_the_notebook_shows_a_video_and_a_plot(tmp_path):
    cells = json.loads((ROOT / "examples/inline.ipynb").read_text())["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    shown = python("-c", code, cwd=tmp_path, env=environment(TMPDIR=str(tmp_path)))
    assert shown.count("IPython.core.display.HTML") == 2


def test_the_version_is_that_of_the_installed_package():
    assert python("-m", "sac_mj", "--version") == f"sac-mj {sac_mj.__version__}\n"
    assert metadata.version("sac-mj") == sac_mj.__version__


def test_help_and_list_import_nothing_heavy():
    script = "import sys, sac_mj.cli.main as cli; cli.list_(); print(*sys.modules)"
    assert not {"mujoco", "numpy", "numba", "pydantic"} & set(python("-c", script).split())
