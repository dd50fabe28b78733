"""The linearized prediction, written out knot by knot. `knot_maps` is the plain version."""

from sac_mj.predict.kernels.backward import guard_gradient
from sac_mj.predict.kernels.basics import piece_at
from sac_mj.predict.kernels.layout import Differences, Worker
from sac_mj.predict.kernels.plumbing.library import kernel
from sac_mj.predict.kernels.plumbing.struct import F1
from sac_mj.predict.tolerances import GRAZING_SPEED


@kernel
def write_local_model(job: Differences, worker: Worker) -> None:
    rollouts, keys, moves, residuals = job.rollouts, job.keys, job.moves, job.residuals
    last = rollouts.lengths[job.index] - 1
    width, nz, key = moves.shape[1], moves.shape[2], 0
    stride, guard, has_moved = job.carried, job.guard, False
    for k in range(last + 1):
        key += k < last and keys[key + 1] <= k
        share = (k - keys[key]) / (keys[key + 1] - keys[key])
        for column in range(width - 1):
            row, slopes = column if column else width - 1, job.sensitivities[k, column]
            here, there = key * width, (key + 1) * width
            a, b = (1 - share) / job.sizes[key, row], share / job.sizes[key + 1, row]
            for i in range(len(slopes)):
                slopes[i] = a * (residuals[here + row, i] - residuals[here, i])
                slopes[i] += b * (residuals[there + row, i] - residuals[there, i])
        if k == last:
            return

        speed, step = 0.0, rollouts.system.steps[rollouts.is_fine[job.index, k]]
        for i in range(nz):
            stride[i] = (1 - share) * moves[key, 0, i] + share * moves[key + 1, 0, i]
            guard[i] = i == 0 and k == last - 1
        if job.hybrid and rollouts.events[job.index, k] >= 0:
            guard_gradient(job, worker, key + 1, rollouts.events[job.index, k], guard)
        for i in range(nz):
            speed += guard[i] * stride[i]
        fraction = (
            0.0
            if rollouts.is_fine[job.index, k] and not job.hybrid
            else rollouts.fractions[job.index, k]
        )
        for column in range(width - 1):
            moved, across = job.maps[k, column], 0.0
            for i in range(nz):
                whole = (1 - share) * moves[key, column, i] + share * moves[key + 1, column, i]
                moved[i] = (1 - fraction) * (i == column) + fraction * whole if column else i == 0
            if not column and has_moved:
                _add_drift(job, k, key, share, moved)
            for i in range(nz):
                across += guard[i] * moved[i]
            for i in range(nz if abs(speed) > GRAZING_SPEED * step else 0):
                moved[i] -= stride[i] * across / speed
        has_moved |= rollouts.events[job.index, k] >= 0


@kernel
def _add_drift(job: Differences, k: int, key: int, share: float, moved: F1) -> None:
    """An event moves the grid and not the plan, so the control of each step after it drifts."""
    rollouts, moves, plan = job.rollouts, job.moves, job.index
    fine, start = rollouts.is_fine[plan, k], rollouts.states[plan, k, 0]
    step, edges = rollouts.system.steps[fine], rollouts.edges[plan]
    before, after = piece_at(edges, start), piece_at(edges, start + step)
    rate = 0.0 if fine and not job.hybrid else rollouts.fractions[plan, k] / step
    for i in range(len(rollouts.system.inputs)):
        u, row = rollouts.system.inputs[i], len(moved) + i
        drift = rate * (rollouts.values[plan, after, u] - rollouts.values[plan, before, u])
        for j in range(len(moved)):
            moved[j] += drift * ((1 - share) * moves[key, row, j] + share * moves[key + 1, row, j])
