"""Putting the task file together."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mujoco

from sac_mj.errors import InputError, listed, located
from sac_mj.hybrid.groups import find_groups
from sac_mj.scene.assembly import Additions, assembled
from sac_mj.scene.editing import compiled
from sac_mj.scene.loading import load_model
from sac_mj.scene.loops import open_loops
from sac_mj.scene.parts import find, labels, scalar_joints
from sac_mj.scene.paths import is_portable, model_path
from sac_mj.scene.quiet import warned_already
from sac_mj.scene.robots import mocap_notes, robot_joints
from sac_mj.task.start import StartTable, draw_start
from sac_mj.task.starter.anatomy import (
    Kind,
    Robot,
    faces_sideways,
    find_robots,
    lies_on_its_side,
    posed,
    walker_among,
)
from sac_mj.task.starter.choices import Choices
from sac_mj.task.starter.costs import effort_terms, holding_terms, next_steps
from sac_mj.task.starter.drives import drive_tables
from sac_mj.task.starter.pose import overlapping, own_keyframes
from sac_mj.task.starter.rolling import ROLLING
from sac_mj.task.starter.setting import base_and_floor, soles
from sac_mj.task.starter.skills.catalog import recipe_for
from sac_mj.task.starter.skills.recipe import Recipe
from sac_mj.task.starter.start import start_keys
from sac_mj.task.starter.text import assignments, comment, table
from sac_mj.task.starter.walking import controller_table, view_table
from sac_mj.task.writer import path_from

MOST_LISTED, MOST_CONTACTS = 60, 8
GUESSES = Choices()
ADVICE = (
    "Change the costs to say what you want of it, and run `sac-mj check` on this file whenever it "
    "misbehaves."
)
DERIVED = (
    "# The controller's settings are derived from the model. This is the one to change first.\n"
    "# [controller]\n# horizon = 1.0  # s: long enough to see an action pay off"
)

Say = Callable[[str], None]


def starter_task(
    model_name: str,
    folder: Path,
    choices: Choices = GUESSES,
    say: Say = lambda _: None,
    warn: Say = lambda _: None,
) -> str:
    """The text of a task, to be saved in this folder, for a skill or else to keep a pose.

    `say` is told each thing that was decided, and `warn` that the robot is too weak.
    """
    with located(model_name):
        path = model_path(model_name, Path())
    with warned_already():
        bare = load_model(path)[0]
    model = compiled(bare)
    with located("--keyframe"):
        for keyframe in choices.keyframes:
            find(model, "keyframe", keyframe)
    keyframes = list(choices.keyframes) or own_keyframes(model)

    def built(tables: dict[str, Any]) -> mujoco.MjModel:
        return compiled(assembled(bare, Additions.model_validate(tables), Path())[0])

    def look(scene: dict[str, Any]) -> tuple[mujoco.MjModel, mujoco.MjData, list[Robot]]:
        model = built({"scene": scene})
        data = posed(model, draw_start(model, StartTable(keyframe=keyframes), None).qpos)
        if not (robots := find_robots(model, data, choices)):
            raise InputError(f"{path.name} has no body, so there is nothing to control.")
        return model, data, robots

    model, data, robots = look({})
    for note in (*mocap_notes(model), *_surroundings(model)):
        say(note)
    scene: dict[str, Any] = {}
    if loops := open_loops(model):
        scene["connect"] = loops
        say(f"closed the loops that its frames mark: {listed(first for first, _ in loops)}.")
    if (upright := lies_on_its_side(model, robots[0])) is not None:
        scene["quat"] = upright
        model, data, robots = look(scene)
    if (ahead := None if keyframes else faces_sideways(model, data, robots[0])) is not None:
        scene["quat"] = ahead
        model, data, robots = look(scene)
    keys, why = base_and_floor(model, data, robots, choices)
    why += " It is drawn with y upwards, and is turned to stand." * (upright is not None)
    why += " Its legs swing along y, so it is turned to face along x." * (ahead is not None)
    say(why)
    scene |= keys
    objects = soles(model, data, robots, say) if scene.get("base") != "fixed" else []
    model, data, robots = look(scene | {"object": objects})

    start, how = start_keys(model, data.qpos, robots, keyframes, choices)
    data = posed(model, draw_start(model, StartTable.model_validate(start), None).qpos)
    if how:
        say(how)
    if choices.exclude and (pairs := overlapping(model, data.qpos, [r.root for r in robots])):
        scene["exclude"] = [list(pair) for pair in pairs]
        why += " The pairs in `exclude` overlap at the start, and do not collide."
        say(f"excluded links that overlap at the start: {listed('/'.join(p) for p in pairs)}.")

    drives = drive_tables(model, data, robots, choices, say)
    driven = built(tomllib.loads("\n".join(drives)) | {"scene": scene | {"object": objects}})

    data = posed(driven, data.qpos)
    if choices.skill is None:
        recipe = _holding(driven, data, robots)
    else:
        recipe = recipe_for(choices.skill, driven, data, robots)
    if recipe.weakness:
        warn(recipe.weakness)

    walker = walker_among(model, robots)
    name = model_name if is_portable(model_name) else path_from(folder, path)
    angles = start.pop("qpos") | recipe.angles
    start, how = start | recipe.start, f"{how[:1].upper()}{how[1:]} {recipe.how}".strip()
    heading = comment(f"{recipe.description} {ADVICE} {recipe.weakness}")
    parts = [
        "\n".join(
            [*heading, assignments({"format": 1, "model": name, "duration": recipe.duration})]
        ),
        *recipe.lists,
        _inventory(driven) * (choices.skill is None),
        table("[scene]", scene, why),
        *(table("[[scene.object]]", each, f"A sole for {each['parent']}.") for each in objects),
        *(table("[[scene.object]]", each) for each in recipe.objects),
        *drives,
        table("[start]", start, how),
        table("[start.qpos]", angles, how * (not start)),
        "" if walker is None else view_table(model, data, walker),
        *recipe.tables,
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _holding(model: mujoco.MjModel, data: mujoco.MjData, robots: list[Robot]) -> Recipe:
    """Its terms are tables, so that more can be added at the end of the file."""
    walker = walker_among(model, robots)
    rolls = any(robot.kind == Kind.WHEELED for robot in robots)
    terms = holding_terms(model, data, robots)
    why = "Each term adds weight / 2 times the square of (signal - target) to the running cost."
    stiff = "Without this the feedback would be far too stiff."
    tables = [
        controller_table(model, data, walker) if walker else ROLLING if rolls else DERIVED,
        *(table("[[cost]]", term, why * (i == 0)) for i, term in enumerate(terms)),
        *(table("[[cost]]", term, stiff) for term in effort_terms(model, robots)),
        *next_steps(model, data, robots),
    ]
    return Recipe("This task holds the robot's pose.", 5 if walker or rolls else 3, tables=tables)


def _surroundings(model: mujoco.MjModel) -> list[str]:
    others = sorted({*scalar_joints(model)} - {*robot_joints(model)})
    joints = listed(labels(model, "joint")[joint] for joint in others)
    return [f"left as they are the joints that are no part of a robot: {joints}."] * bool(others)


def _inventory(model: mujoco.MjModel) -> str:
    found = {
        "Joints (qpos:, qvel:, angle:)": labels(model, "joint"),
        "Bodies (pos:, vel:, quat:, zaxis:)": labels(model, "body")[1:],
        "Sites (likewise)": labels(model, "site"),
        "Sensors (sensor:)": labels(model, "sensor"),
        "Actuators (ctrl:, force:)": labels(model, "actuator"),
        "Contacts (for [modes])": [group.name for group in find_groups(model, {})],
    }
    lines = []
    for title, known in found.items():
        most = MOST_CONTACTS if title.startswith("Contacts") else MOST_LISTED
        more = [f"and {len(known) - most} more"] * (len(known) > most)
        if known:
            lines += comment(f"{title}: {', '.join([*known[:most], *more])}", indent="  ")
    return "\n".join(lines)
