"""All that a task adds to its model."""

from pathlib import Path

import mujoco

from sac_mj.errors import located
from sac_mj.scene.base import driven_roots
from sac_mj.scene.bodies import BodyTable, set_bodies
from sac_mj.scene.drives import ServoTable, ThrusterTable, add_motors, add_servos, add_thrusters
from sac_mj.scene.editing import compiled, name_parts
from sac_mj.scene.joints import JointTable, by_joint, set_joints
from sac_mj.scene.parts import labels
from sac_mj.scene.surroundings import SceneTable, add_scene, has_course
from sac_mj.schema import Positive, Table


class Additions(Table):
    """The tables of a task file that change its model."""

    scene: SceneTable = SceneTable()
    bodies: dict[str, BodyTable] = {}
    joints: dict[str, JointTable] = {}
    motors: dict[str, Positive] = {}
    servos: dict[str, ServoTable] = {}
    thrusters: dict[str, ThrusterTable] = {}

    def in_use(self) -> list[str]:
        tables = Additions.model_fields.items()
        return [name for name, field in tables if getattr(self, name) != field.default]


def assembled(
    bare: mujoco.MjSpec, tables: Additions, folder: Path
) -> tuple[mujoco.MjSpec, list[str]]:
    """A copy of the model with the additions, and notes on them."""
    spec, used = bare.copy(), tables.in_use()
    notes: list[str] = []
    if not used:
        return spec, notes
    model = compiled(spec)
    name_parts(spec, model)
    driven = [*by_joint(model, tables.motors, "motors", skip_followers=True)]
    driven += by_joint(model, tables.servos, "servos", skip_followers=True)
    roots = [labels(model, "body")[root] for root in driven_roots(model, driven)]
    if "scene" in used or "joints" in used:
        set_joints(spec, model, tables.joints)
        if tables.scene.course is not None and not has_course(tables.scene, model):
            notes.append("scene.course: is left out, since there is other terrain.")
        notes += add_scene(spec, model, tables.scene, roots, folder)
        with located("scene"):
            model = compiled(spec)
    if tables.bodies:
        name_parts(spec, model)
        set_bodies(spec, model, tables.bodies)
        with located("bodies"):
            model = compiled(spec)
    if tables.servos:
        notes += add_servos(spec, model, tables.servos)
    add_motors(spec, model, tables.motors)
    add_thrusters(spec, model, tables.thrusters, roots)
    return spec, notes
