"""The linearized prediction. `knot_jacobians` is the plain version."""

from sac_mj.predict.kernels.backward import guard_gradient
from sac_mj.predict.kernels.basics import add, dot
from sac_mj.predict.kernels.keys import at_knot
from sac_mj.predict.kernels.layout import Differences, Worker
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.struct import F1, F2, F3
from sac_mj.predict.kernels.scoring import ERRORS, INDIRECT_ERRORS, fill
from sac_mj.predict.tolerances import GRAZING_SPEED


@kernel
def write_linearization(job: Differences, worker: Worker) -> None:
    """Fill in `jacobians` and `sensitivities`, for a trajectory whose steps cross no breakpoint.

    Each key's Jacobian is stored, and then that of each step which is no plain blend of two. The
    rows after the keys' own hold the prediction's knots, whose errors are filled in too.
    """
    rollouts, plan, keys, errors = job.rollouts, job.index, job.keys, job.residuals
    last, width = rollouts.lengths[plan] - 1, job.moves.shape[1]
    first, own = job.key_count * width, rollouts.weights.of_state
    fill(own, errors, first, (job.states, job.sensors, job.ctrl), INDIRECT_ERRORS)
    knots = rollouts.states[plan], rollouts.sensors[plan], rollouts.ctrl[plan]
    fill(own, errors[first:], last + 1, knots, ERRORS)
    for key in range(job.key_count):
        for column in range(width - 1):
            row, gradients = column if column else width - 1, job.sensitivities[keys[key], column]
            scale = 1 / job.sizes[key, row]
            for i, place in enumerate(job.differenced):
                gradients[i] = scale * (
                    errors[key * width + row, place] - errors[key * width, place]
                )

    job.stored = job.key_count
    for key in range(job.key_count):
        mj.mju_copy(pointer(job.jacobians[key]), pointer(job.moves[key]), job.jacobians[key].size)
        _keep_the_clock(job.jacobians[key], job.carried)

    key, is_off_the_clock = 0, False
    for k in range(last):
        key += keys[key + 1] <= k
        if keys[key] != k:
            _between_keys(job, k, job.sensitivities)
        fine, event = rollouts.is_fine[plan, k], rollouts.events[plan, k]
        is_impact = fine or rollouts.is_reset[plan, k]
        fraction = 0.0 if is_impact and not job.hybrid else rollouts.fractions[plan, k]
        # An event moves the knots after it in time, until the clock ends a step again.
        is_event = job.hybrid and event >= 0
        jumps = is_event or (is_off_the_clock and rollouts.ends_interval[plan, k])
        is_off_the_clock = is_event or (is_off_the_clock and not jumps)

        first, count = job.blended[k, 0], job.blended[k, 1]
        if count <= 2 and fraction == 1 and not jumps:
            job.sources[k, 0], job.sources[k, 1] = first, first + count - 1
            job.shares[k] = 1 - job.blend[k, 0]
            continue
        job.sources[k, 0], job.sources[k, 1], job.shares[k] = job.stored, job.stored, 0
        jacobians, stride, guard = job.jacobians[job.stored], job.carried, job.guard
        job.stored += 1
        at_knot(job, k, job.moves, jacobians)
        _keep_the_clock(jacobians, stride)
        mj.mju_scl(pointer(jacobians), pointer(jacobians), fraction, jacobians.size)
        for i in range(len(stride)):
            jacobians[i, i] += 1 - fraction
            guard[i] = i == 0
        if not jumps:
            continue
        if is_event:
            guard_gradient(job, worker, key + 1, event, guard)
        speed = dot(guard, stride)
        if abs(speed) > GRAZING_SPEED * rollouts.system.steps[fine]:
            for moved in jacobians:  # I − f⁻DΦ / (DΦ·f⁻)
                add(moved, stride, -dot(guard, moved) / speed)
        else:
            job.grazing += 1


@kernel
def _keep_the_clock(jacobians: F2, stride: F1) -> None:
    """Some `moves` have the step itself in their first row. Take it out, into `stride`."""
    for i in range(len(stride)):
        stride[i], jacobians[0, i] = jacobians[0, i], i == 0


@kernel
def _between_keys(job: Differences, k: int, at_knots: F3) -> None:
    """As `at_knot`, in an array with a place for every knot, of which the keys' are filled in."""
    first, size, target = job.blended[k, 0], at_knots[k].size, pointer(at_knots[k])
    mj.mju_zero(target, size)
    for i in range(job.blended[k, 1]):
        mj.mju_addToScl(target, pointer(at_knots[job.keys[first + i]]), job.blend[k, i], size)
