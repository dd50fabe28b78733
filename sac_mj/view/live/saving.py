"""What a user has steered in a viewer, as keys of a task and rows of moving targets."""

from typing import Any

import numpy as np

from sac_mj.arrays import Array
from sac_mj.scene.parts import labels
from sac_mj.view.live.session import Session


def steered(session: Session) -> tuple[dict[str, Any], dict[str, tuple[Array, bool]]]:
    """The keys; and for each target that must move, its times and values and if they repeat."""
    drive, changes = session.drive, session.changes | _mocaps(session)
    return (changes, {}) if drive is None else (changes | drive.changes(), drive.turning())


def _mocaps(session: Session) -> dict[str, Any]:
    frame, found = session.frame, {}
    model, start = frame.task.start()
    for field, now in zip(("mocap_pos", "mocap_quat"), frame.preview.mocap or (), strict=False):
        moved = np.flatnonzero(np.abs(now - getattr(start, field)).max(axis=1, initial=0) > 1e-4)
        names = [labels(model, "body")[model.body_mocapid.tolist().index(i)] for i in moved]
        if names:
            given = getattr(frame.task.source.file.start, field) or {}
            found[f"start.{field}"] = given | dict(
                zip(names, now[moved].round(4).tolist(), strict=True)
            )
    return found
