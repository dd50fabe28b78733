"""Saving a task so that its folder needs nothing else."""

from pathlib import Path

import tomlkit

from sac_mj.scene.export import export_model
from sac_mj.task.reader import set_key
from sac_mj.task.task import Task

BELIEVED = "predictor.xml"  # the controller's model, where the plant is another


def export_task(task: Task, path: Path, model: str, filled: bool = True) -> None:
    """Write the task, its defaults `filled` in or not, and beside it its model and targets."""
    file = task.source.file if filled else task.source.given
    document = file.model_dump(exclude_none=True, exclude_unset=not filled)
    document["model"] = model
    document.pop("motors", None)  # The model has them now.
    export_model(task.source.plant_spec or task.source.spec, path.parent / model)
    if task.source.plant_spec is not None:
        document["plant"]["model"], document["model"] = model, BELIEVED
        export_model(task.source.spec, path.parent / BELIEVED, prefix="predictor")
    end = task.duration + task.problem.settings.table.horizon
    for number, (key, target) in enumerate(task.source.moving_targets.items()):
        name = f"target{number}.csv"
        rows = target.samples(end, min(task.period, task.problem.system.steps[False])).tolist()
        (path.parent / name).write_text("".join(f"{','.join(map(repr, r))}\n" for r in rows))
        set_key(document, key, {"file": name, "repeat": target.repeat})
    path.write_text(tomlkit.dumps(document), "utf-8")
