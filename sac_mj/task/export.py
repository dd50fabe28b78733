"""Saving a task so that its folder needs nothing else."""

import shutil
from pathlib import Path
from typing import Any

import tomlkit

from sac_mj.cost.reference import Reference
from sac_mj.scene.assembly import Additions
from sac_mj.scene.export import export_model
from sac_mj.scene.paths import model_path
from sac_mj.task.reader import set_key
from sac_mj.task.task import Task

BELIEVED = "predictor.xml"  # the controller's model, where the plant is another
REFERENCE, GUESS = "reference.npz", "guess.npz"


def export_task(task: Task, path: Path, model: str, filled: bool = True) -> None:
    """Write the task, and beside it its models and targets.

    `filled`, it has every default, and its models have all that it adds to them. Otherwise it is
    as it was given, with any ranges and `env`, so that any key can still be changed.
    """
    source = task.source
    file = source.file if filled else source.given
    document = file.model_dump(exclude_none=True, exclude_unset=not filled)
    # Stored studies know a task by these files, in which motors alone are part of the model.
    is_built = filled or (file.in_use() in ([], ["motors"]) and not task.has_draws)
    document = document if filled else source.draws.restored(document)
    for key in Additions.model_fields if is_built else ():
        document.pop(key, None)
    for number, each in enumerate(document.get("scene", {}).get("object", [])):
        if "mesh" in each:
            mesh = model_path(each["mesh"], source.folder)
            each["mesh"] = shutil.copyfile(mesh, path.parent / f"object{number}{mesh.suffix}").name
    for number, term in enumerate(file.cost):
        if term.cover is not None and term.cover.picture is not None:
            picture = model_path(term.cover.picture, source.folder)
            own = shutil.copyfile(picture, path.parent / f"cover{number}{picture.suffix}")
            document["cost"][number]["cover"]["picture"] = own.name
    if file.env is None:
        _export_models(task, document, path.parent / model, filled, is_built)
    if source.reference is not None:
        document["reference"] = _exported(source.reference, document["reference"], path, REFERENCE)
    if source.guess is not None:
        controller = document["controller"]
        controller["guess"] = _exported(source.guess, controller["guess"], path, GUESS)
    end = task.duration + task.problem.settings.table.horizon
    for number, (key, target) in enumerate(task.source.moving_targets.items()):
        name = f"target{number}.csv"
        rows = target.samples(end, min(task.period, task.problem.system.steps[False])).tolist()
        (path.parent / name).write_text("".join(f"{','.join(map(repr, r))}\n" for r in rows))
        set_key(document, key, {"file": name, "repeat": target.repeat})
    path.write_text(tomlkit.dumps(document), "utf-8")


def _export_models(
    task: Task, document: dict[str, Any], path: Path, filled: bool, is_built: bool
) -> None:
    source, document["model"] = task.source, path.name
    plant = source.plant.spec if is_built else source.plant.bare
    if filled and int(plant.option.integrator) != task.model.opt.integrator:
        plant = plant.copy()
        plant.option.integrator = task.model.opt.integrator
    export_model(plant, path)
    if source.plant is not source.model:
        document.setdefault("plant", {})["model"], document["model"] = path.name, BELIEVED
        believed = source.model.spec if is_built else source.model.bare
        export_model(believed, path.with_name(BELIEVED), prefix="predictor")


def _exported(motion: Reference, table: dict[str, Any], beside: Path, name: str) -> dict[str, Any]:
    """Save a motion under a name, and give the table that reads it there."""
    motion.motion.save(beside.parent / name)
    kept = {key: value for key, value in table.items() if key in ("start", "repeat")}
    # What the task said of the file has been applied, and still settles any doubt.
    settled = {"degrees": False, "quaternion": "wxyz"}
    return {"file": name, **kept, **{key: value for key, value in settled.items() if key in table}}
