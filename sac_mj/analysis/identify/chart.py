"""The plot of a fit: each joint's measurements, and the errors before it and after."""

from pathlib import Path

import numpy as np

from sac_mj.analysis.identify.identification import Identification
from sac_mj.scene.parts import joint_names
from sac_mj.view import charts
from sac_mj.view.legends import shortened

MOST_JOINTS = 8  # Those are shown on which the task's own values did worst.


def draw_fit(found: Identification, title: str, path: Path) -> None:
    model, times, segments = found.shooting.model, found.log.times, found.shooting.segments
    before, after = found.errors_before(), found.fit.errors
    dofs = np.sort(np.argsort(-np.abs(before).mean(axis=0))[:MOST_JOINTS])
    figure, grid = charts.panels(title, len(dofs), 2)
    breaks = np.flatnonzero(np.diff(segments)) + 1
    broken, names = np.insert(times, breaks, np.nan), joint_names(model, "qvel")
    for dof, left, right in zip(dofs, grid[::2], grid[1::2], strict=True):
        joint = model.dof_jntid[dof]
        place = dof - model.jnt_dofadr[joint]
        # Of a rotation, this shows a component of its quaternion.
        is_turn = model.jnt_type[joint] == 1 or place >= 3
        measured = found.log.qpos[:, model.jnt_qposadr[joint] + place + is_turn]
        labels = ("measured", "before", "fitted") if left is grid[0] else (None,) * 3
        left.plot(times, measured, ".", color=charts.GREY, markersize=3, label=labels[0])
        for errors, colour, label in zip(
            (before, after), (charts.ORANGE, charts.BLUE), labels[1:], strict=True
        ):
            predicted = measured + errors[:, dof] / (1 + is_turn)
            for axes, values in ((left, predicted), (right, 1e3 * errors[:, dof])):
                axes.plot(
                    broken, np.insert(values, breaks, np.nan), colour, linewidth=1, label=label
                )
        left.set_ylabel(shortened(names[dof], 22), parse_math=False)
        is_length = model.jnt_type[joint] == 2 or (model.jnt_type[joint] == 0 and not is_turn)
        right.set_ylabel(f"error ({'mm' if is_length else 'mrad'})")
    charts.save(figure, path)
