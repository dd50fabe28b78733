"""The command line, in processes of its own."""

import json
import signal
import subprocess
import time

import numpy as np
import pytest
from helpers import COMMAND, REACH, SLIDER, environment, sac_mj_command
from viewing import started

import sac_mj

# A spring that pushes away from its rest position: the state grows by e every 10 ms.
RUNAWAY = SLIDER.replace('type="slide"', 'type="slide" stiffness="-10000" springref="0.01"')


def test_list_names_the_bundled_tasks():
    names = [line.split()[0] for line in sac_mj_command("list").stdout.splitlines()]
    assert {"ball-down", "ball-up", "slip-flat", "slip-stairs"} <= set(names)


@pytest.mark.slow
def test_json_is_alone_on_standard_output_and_is_the_records_summary(write_task, tmp_path):
    options = "--json --seed 3 --duration 0.2 --threads 1 --set controller.horizon=0.3 --out out"
    done = sac_mj_command("run", write_task(SLIDER, REACH), *options.split(), cwd=tmp_path)
    run = sac_mj.load_run(tmp_path / "out")
    assert done.returncode == 0
    assert json.loads(done.stdout) == run.summary
    assert (run.summary["seed"], run.summary["sim_seconds"]) == (3, 0.2)
    assert "horizon = 0.3" in (tmp_path / "out/task.toml").read_text()
    assert "running" in done.stderr


@pytest.mark.slow
def test_a_missed_test_is_status_1_and_is_named():
    done = sac_mj_command("run", "slip-stairs", "--duration", "0.1")
    assert done.returncode == 1
    assert "MISSED    ends beyond x = 3" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run nowhere.toml", "cannot read nowhere.toml"),
        ("run slip-stair", 'Did you mean "slip-stairs"?'),
        ("run bad.toml", "bad.toml is not valid TOML"),
        ("run robot.toml", "robot.xml is not well-formed XML"),
        ("run ball-up --set horizon", "KEY=VALUE"),
        ("run ball-up --set controller.speed=1", 'no key named "speed"'),
        ("run ball-up --duration -1", "--duration: should be greater than 0"),
        ("run ball-up --seed -1", "seed: should not be negative"),
        ("run ball-up --threads 0", "threads: should be from 1"),
        ("run ball-up --out .", "exists"),
        ("run ball-up --out bad.toml/out", "cannot write"),
        ("render ball-up -o ball.avi", "should end in .mp4"),
        ("render ball-up -o ball.mp4 --size big", "--size: should be WIDTHxHEIGHT"),
        ("render ball-up -o ball.mp4 --size 321x200", "even"),
        ("render ball-up -o ball.png --size 99999x200", "from 16 to 8192"),
        ("render . -o ball.mp4", "is not a run record"),
        ("reproduce acrobat", 'Did you mean "acrobot"?'),
        ("view ball-up", "`sac-mj render` writes a video"),
    ],
)
@pytest.mark.slow
def test_bad_input_is_status_2_and_one_message(arguments, message, write_task, tmp_path):
    write_task(SLIDER[:-30], REACH)
    (tmp_path / "bad.toml").write_text("model = ")
    before = set(tmp_path.iterdir())
    done = sac_mj_command(*arguments.split(), cwd=tmp_path, env=environment())
    assert (done.returncode, done.stdout) == (2, "")
    (line,) = done.stderr.splitlines()
    assert message in line
    assert set(tmp_path.iterdir()) == before


@pytest.mark.slow
def test_a_diverging_plant_stops_the_run_and_keeps_its_record(write_task, tmp_path):
    done = sac_mj_command("run", write_task(RUNAWAY, REACH), "--out", "out", cwd=tmp_path)
    run = sac_mj.load_run(tmp_path / "out")
    assert done.returncode == 1
    assert "diverged" in done.stdout
    assert (run.summary["status"], run.success) == ("diverged", False)
    assert 0.1 < run.time[-1] < 0.4
    assert (np.diff(run.qpos[:, 0]) < 0).all(), "it was never reset"
    assert run.summary["fallbacks"]["diverged_predictions"] > 0
    assert np.isfinite(run.step_ctrl).all()
    assert not (tmp_path / "MUJOCO_LOG.TXT").exists()


@pytest.mark.parametrize("engine", ["batch", "serial"])
def test_a_diverging_prediction_leaves_a_sound_plant_on_its_nominal(engine, make_task):
    # Stable at the plant's step, and not at the predictor's.
    stiff = SLIDER.replace('type="slide"', 'type="slide" stiffness="100000" springref="0.01"')
    overrides = {"predictor.step": 0.02, "predictor.engine": engine, "controller.nominal": 2}
    run = sac_mj.simulate(make_task(stiff, REACH, overrides))
    assert run.summary["status"] == "finished"
    assert run.summary["fallbacks"]["diverged_predictions"] == 50
    assert (run.step_ctrl == 2).all()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_an_interrupted_run_keeps_its_record(number, tmp_path):
    command = [*COMMAND, "run", "slip-flat", "--duration", "600", "--out", tmp_path / "out"]
    with started(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert b"running" in process.stderr.readline()
        time.sleep(0.3)
        process.send_signal(number)
        _, errors = process.communicate(timeout=60)
    run = sac_mj.load_run(tmp_path / "out")
    assert process.returncode == 130
    assert b"Traceback" not in errors
    assert (run.summary["status"], run.success) == ("interrupted", False)
    assert 0 < run.time[-1] < 600
