"""What a fit is made from: the joints' positions at some times, and the commands."""

from pathlib import Path

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.files.blocks import Block, joint_blocks
from sac_mj.cost.files.column_name import has_words, words_of
from sac_mj.cost.files.columns import Columns, Miscount
from sac_mj.cost.files.conventions import Conventions, degree_warnings
from sac_mj.cost.files.csv_table import CsvTable, check_times, read_csv
from sac_mj.cost.files.curves import unwrapped
from sac_mj.cost.files.units import split_unit
from sac_mj.errors import InputError, listed, located
from sac_mj.plant.actuators import Actuators
from sac_mj.predict.fitting.shooting import Measurements
from sac_mj.predict.plan import Plan
from sac_mj.run.record import load_run
from sac_mj.scene.parts import joint_names

FEWEST_ROWS, MOST_STEPS = 10, 1_000_000
GAP = 5  # times the usual time between rows
COMMAND_WORDS = {"ctrl", "cmd", "command", "setpoint", "target", "u", "tau", "torque", "effort"}


def read_measurements(path: Path, model: mujoco.MjModel, actuators: Actuators) -> Measurements:
    """From a record's folder, or from a CSV file. Velocities are never read."""
    found = (_of_record if path.is_dir() else _of_log)(path, model, actuators)
    if len(found.times) < FEWEST_ROWS:
        raise InputError(f"{path.name}: has {len(found.times)} rows, and needs {FEWEST_ROWS}.")
    if not FEWEST_ROWS <= (steps := found.times[-1] / model.opt.timestep) <= MOST_STEPS:
        raise InputError(
            f"{path.name}: lasts for {found.times[-1]:g} s, or {steps:,.0f} of the model's steps, "
            f"and should for {FEWEST_ROWS} to {MOST_STEPS:,}. Are its times in seconds?"
        )
    return found


def _of_record(folder: Path, model: mujoco.MjModel, actuators: Actuators) -> Measurements:
    run = load_run(folder)
    own = joint_names(run.task.model, "qpos"), run.task.problem.system.actuators.names
    if own != (joint_names(model, "qpos"), actuators.names):
        raise InputError(f"{folder.name}: is of a robot with other joints or actuators.")
    steps = run.task.model.opt.timestep * np.arange(1, len(run.step_ctrl))
    warnings = ("the record has pushes, of which the fit knows nothing.",)
    is_pushed = bool(run.task.source.file.push)
    commands = Plan(steps, run.step_ctrl)
    return Measurements(run.time - run.time[0], run.qpos, commands, warnings * is_pushed)


def _of_log(path: Path, model: mujoco.MjModel, actuators: Actuators) -> Measurements:
    """A row's commands are held until the next row."""
    table = read_csv(path)
    with located(path.name):
        blocks = [block for joint in range(model.njnt) for block in joint_blocks(model, joint)]
        commands = [Block(owner=name, entries=(name,), kind="ctrl") for name in actuators.names]
        is_command = _are_commands(table, model)
        positions, orders = (
            Columns(table.without(is_command ^ own), model, each)
            for own, each in ((False, blocks), (True, commands))
        )
        check_times(times := positions.times(), table.lines)
        qpos = _values(positions, "qpos", joint_names(model, "qpos"))
        ctrl = _values(orders, "ctrl", actuators.names)
    is_endless = (model.jnt_type == mujoco.mjtJoint.mjJNT_HINGE) & (model.jnt_limited == 0)
    for column in model.jnt_qposadr[is_endless]:
        qpos[:, column] = unwrapped(qpos[:, column])
    times = times - times[0]
    warnings = [*positions.warnings, *orders.warnings]
    if degree_warnings(model, blocks, times, qpos, None):
        warnings.append(f"{path.name} seems to be in degrees. If so, write (deg) after each name.")
    if (gaps := np.diff(times)).size and gaps.max() > GAP * np.median(gaps):
        place = f"{gaps.max():.3g} s after {times[gaps.argmax()]:.3g} s"
        warnings.append(f"{path.name} has no row for {place}. The last command is taken to last.")
    return Measurements(times, qpos, Plan(times[1:], ctrl), tuple(dict.fromkeys(warnings)))


def _are_commands(table: CsvTable, model: mujoco.MjModel) -> np.ndarray:
    """By a word in each column's name. With no header, they are the last columns."""
    if not table.names:
        width = table.values.shape[1]
        if width != 1 + model.nq + model.nu:
            raise InputError(
                f"has no header, and so needs {1 + model.nq + model.nu} columns, not {width}: "
                f"the time, {model.nq} of qpos and {model.nu} of ctrl."
            )
        return np.arange(width) > model.nq
    words = [words_of(split_unit(name)[0].partition(":")[0]) or [""] for name in table.names]
    is_marked = np.array([own[0] == "ctrl" for own in words])
    is_likely = np.array([bool({own[0], own[-1]} & COMMAND_WORDS) for own in words])
    return is_marked if is_marked.any() else is_likely


def _values(columns: Columns, kind: str, names: list[str]) -> Array:
    try:
        return columns.values(Conventions(file=""))
    except Miscount:
        headed = [words_of(text) for text in columns.table.names]
        lacking = [name for name in names if not any(has_words(each, name) for each in headed)]
        wanted = listed(f"{kind}:{name}" for name in lacking or names)
        raise InputError(f"needs a column for each of {wanted}.") from None
