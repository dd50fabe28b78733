"""Inputs are never written over, and a record outlasts its process."""

import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import PIL.Image
import pytest
from helpers import COMMAND, REACH, SLIDER, in_one_process
from viewing import eventually, started

import sac_mj

# The command line, saving a run's record twice a second.
OFTEN = "import sac_mj.run.recorder as r, sac_mj.cli.main as m; r.SAVE_SECONDS = 0.5; m.main()"
LONG_RUN = "slip-flat", "--duration", "3600", "--out", "out"


@pytest.fixture
def inputs(tmp_path):
    paint = '<asset><texture type="2d" file="paint.png"/></asset><include file="part.xml"/>'
    PIL.Image.new("RGB", (4, 4)).save(tmp_path / "paint.png")
    (tmp_path / "part.xml").write_text("<mujoco><option/></mujoco>")
    (tmp_path / "model.xml").write_text(SLIDER.replace("<worldbody>", f"{paint}<worldbody>"))
    (tmp_path / "goal.csv").write_text("0,1\n1,2")
    reach = REACH.replace("target = 1", 'target = "goal.csv"')
    (tmp_path / "task.toml").write_text(f'model = "model.xml"\n{reach}')
    (tmp_path / "link").symlink_to(tmp_path)
    sac_mj.simulate(sac_mj.load_task(tmp_path / "task.toml")).save(tmp_path / "record")
    return lambda: {p: p.read_bytes() for p in [*tmp_path.glob("*.*"), *tmp_path.glob("record/*")]}


@pytest.mark.slow
def test_no_command_writes_over_what_it_read(inputs, tmp_path):
    commands = [
        "run task.toml --out .",
        "run task.toml --out link",
        "view task.toml --web --out .",
        "run record/task.toml --out record",
        "run task.toml --set reference.file=record --out record",
        "render task.toml -o paint.png",
        "plot record -o record/asset0-paint.png",
        "export record -o record/target0.csv",
        "export record -o record/trajectory.npz",
        "init model.xml -o part.xml",
        "tune task.toml -o task.toml",
        "tune task.toml -o goal.csv",
    ]
    before = inputs()
    results = in_one_process([[*each.split(), "--force"] for each in commands], tmp_path)
    for command, (status, errors) in zip(commands, results, strict=True):
        assert status == 2 and "is an input" in errors, command
    assert inputs() == before


def test_saving_and_exporting_from_python_never_write_over_an_input(inputs, tmp_path):
    run, before = sac_mj.simulate(sac_mj.load_task(tmp_path / "task.toml")), inputs()
    with pytest.raises(sac_mj.InputError, match="is an input"):
        run.save(tmp_path, overwrite=True)
    with pytest.raises(sac_mj.InputError, match="is an input"):
        run.to_csv(tmp_path / "goal.csv", overwrite=True)
    assert inputs() == before
    sac_mj.load_run(tmp_path / "record").save(tmp_path / "record", overwrite=True)


@pytest.mark.parametrize("command", [["run"], ["view", "--web"]])
@pytest.mark.slow
def test_a_closed_terminal_keeps_the_record(command, tmp_path):
    outer, inner = pty.openpty()
    # Under `nohup` the child would inherit an ignored hang-up, and rightly run on.
    heed = "signal.signal(signal.SIGHUP, signal.SIG_DFL)"
    code = f"import os, signal; {heed}; os.login_tty({inner}); {OFTEN}"
    arguments = [sys.executable, "-c", code, *command, *LONG_RUN]
    with started(arguments, cwd=tmp_path, pass_fds=[inner]) as process:
        os.close(inner)
        eventually((tmp_path / "out/summary.json").exists)
        os.close(outer)
        assert process.wait(60) == 130
    assert sac_mj.load_run(tmp_path / "out").time[-1] > 0
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.slow
def test_a_killed_run_has_saved_as_it_went(tmp_path):
    arguments = [sys.executable, "-c", OFTEN, "run", *LONG_RUN]
    with started(arguments, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        eventually((tmp_path / "out/summary.json").exists)
        first = sac_mj.load_run(tmp_path / "out").time[-1]
        eventually(lambda: bool(sac_mj.load_run(tmp_path / "out").time[-1] > first))
        process.kill()
    run = sac_mj.load_run(tmp_path / "out")
    assert (run.summary["status"], run.time[-1] > first) == ("interrupted", True)


def test_a_draft_is_removed_even_if_its_process_is_killed(tmp_path):
    code = """import os, pathlib, sac_mj.files
with sac_mj.files.atomic(pathlib.Path("my video.mp4")) as draft:
    draft.write_text("half")
    os.kill(os.getpid(), 9)"""
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == -signal.SIGKILL
    eventually(lambda: not any(tmp_path.iterdir()), seconds=20)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.slow
def test_a_full_standard_output_is_said_and_the_record_is_kept(tmp_path):
    command = [*COMMAND, "run", "ball-up", "--duration", "0.05", "--json", "--out", "out"]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.endswith("standard output: No space left on device.\n")
    assert sac_mj.load_run(tmp_path / "out").time[-1] == pytest.approx(0.05)
