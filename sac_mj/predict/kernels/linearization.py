"""The linearized prediction, written out knot by knot. `knot_jacobians` is the plain version."""

from sac_mj.predict.kernels.backward import guard_gradient
from sac_mj.predict.kernels.basics import add, dot
from sac_mj.predict.kernels.keys import at_knot
from sac_mj.predict.kernels.layout import Differences, Worker
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.struct import F3
from sac_mj.predict.kernels.scoring import ERRORS, INDIRECT_ERRORS, fill
from sac_mj.predict.tolerances import GRAZING_SPEED


@kernel
def write_linearization(job: Differences, worker: Worker) -> None:
    """Fill in `jacobians` and `sensitivities`, for a trajectory whose steps cross no breakpoint.

    The rows after the keys' own hold the prediction's knots, whose errors are filled in too.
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

    key, is_off_the_clock = 0, False
    for k in range(last):
        key += keys[key + 1] <= k
        if keys[key] != k:
            _between_keys(job, k, job.sensitivities)
        jacobians, stride, guard = job.jacobians[k], job.carried, job.guard
        at_knot(job, k, job.moves, jacobians)
        for i in range(len(stride)):
            stride[i], jacobians[0, i], guard[i] = jacobians[0, i], i == 0, i == 0

        fine, event = rollouts.is_fine[plan, k], rollouts.events[plan, k]
        is_impact = fine or rollouts.is_reset[plan, k]
        fraction = 0.0 if is_impact and not job.hybrid else rollouts.fractions[plan, k]
        if fraction != 1:
            mj.mju_scl(pointer(jacobians), pointer(jacobians), fraction, jacobians.size)
            for i in range(len(stride)):
                jacobians[i, i] += 1 - fraction

        # An event moves the knots after it in time, until the clock ends a step again.
        if job.hybrid and event >= 0:
            guard_gradient(job, worker, key + 1, event, guard)
            is_off_the_clock = True
        elif rollouts.ends_interval[plan, k] and is_off_the_clock:
            is_off_the_clock = False
        else:
            continue
        speed = dot(guard, stride)
        if abs(speed) > GRAZING_SPEED * rollouts.system.steps[fine]:
            for moved in jacobians:  # I − f⁻DΦ / (DΦ·f⁻)
                add(moved, stride, -dot(guard, moved) / speed)
        else:
            job.grazing += 1


@kernel
def _between_keys(job: Differences, k: int, at_knots: F3) -> None:
    """As `at_knot`, in an array with a place for every knot, of which the keys' are filled in."""
    first, size, target = job.blended[k, 0], at_knots[k].size, pointer(at_knots[k])
    mj.mju_zero(target, size)
    for i in range(job.blended[k, 1]):
        mj.mju_addToScl(target, pointer(at_knots[job.keys[first + i]]), job.blend[k, i], size)
