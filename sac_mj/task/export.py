"""Saving a task so that its folder needs nothing else."""

from pathlib import Path

import tomli_w

from sac_mj.plant.export import export_model
from sac_mj.task.reader import set_key
from sac_mj.task.task import Task


def export_task(task: Task, path: Path, model: str) -> None:
    """Write the task with every default filled in, and beside it its model and moving targets."""
    export_model(task._spec, path.parent / model)
    document = task._file.model_dump(exclude_none=True) | {"model": model}
    end = task.duration + task._settings.table.horizon
    for number, (key, target) in enumerate(task._moving_targets.items()):
        name = f"target{number}.csv"
        rows = target.samples(end, min(task.period, task._system.steps[False])).tolist()
        (path.parent / name).write_text("".join(f"{','.join(map(repr, r))}\n" for r in rows))
        set_key(document, key, {"file": name, "repeat": target.repeat})
    path.write_text(tomli_w.dumps(document), "utf-8")
