"""Which knots are differentiated, and how the rest follow. `KeyKnots` is the plain version."""

from sac_mj.predict.kernels.layout import Differences, Rollouts
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.struct import F2, F3


@kernel
def choose_keys(job: Differences) -> None:
    """Every `stride`-th knot, all of an impact, and the two on either side of a change of mode."""
    rollouts, plan = job.rollouts, job.index
    last = rollouts.lengths[plan] - 1
    job.key_count = job.grazing = first = 0
    for k in range(last + 1):
        if k == last or rollouts.ends_segment[plan, k] or _changes_contact(rollouts, plan, k):
            _add_segment(job, first, k)
            first = k + 1
    controlled = 1
    while controlled < last and rollouts.states[plan, controlled, 0] < job.until:
        controlled += 1
    job.steps_with_inputs, job.keys_with_inputs = controlled, 1
    while job.keys[job.keys_with_inputs - 1] < controlled - 1:
        job.keys_with_inputs += 1


@kernel
def at_knot(job: Differences, k: int, at_keys: F3, target: F2) -> None:
    """Interpolate at a knot, in as many rows as the target has."""
    first, size = job.blended[k, 0], target.size
    mj.mju_scl(pointer(target), pointer(at_keys[first]), job.blend[k, 0], size)
    for i in range(1, job.blended[k, 1]):
        mj.mju_addToScl(pointer(target), pointer(at_keys[first + i]), job.blend[k, i], size)


@kernel
def _add_segment(job: Differences, first: int, last: int) -> None:
    """The keys of the knots from `first` to `last`, and the Lagrange weights of each knot."""
    system, keys, own = job.rollouts.system, job.keys, job.key_count
    stride = 1 if job.rollouts.is_fine[job.index, first] else system.stride
    gaps = (last - first + stride - 1) // stride
    for i in range(gaps + 1):
        ahead = (
            (2 * i * (last - first) + gaps) // max(2 * gaps, 1) if system.is_cubic else i * stride
        )
        keys[own + i], job.mode_switches[own + i] = min(first + ahead, last), -1
    job.key_count += gaps + 1

    key, neighbours = own, 1 + system.is_cubic
    for k in range(first, last + 1):
        key += key < own + gaps and keys[key + 1] <= k
        low, high = max(own, key + 1 - neighbours), min(own + gaps, key + neighbours)
        low, high = (key, key) if keys[key] == k else (low, high)
        job.blended[k, 0], job.blended[k, 1] = low, high + 1 - low
        for i in range(low, high + 1):
            job.blend[k, i - low] = 1
            for j in range(low, high + 1):
                job.blend[k, i - low] *= 1 if i == j else (k - keys[j]) / (keys[i] - keys[j])


@kernel
def _changes_contact(rollouts: Rollouts, plan: int, k: int) -> bool:
    """Whether other groups touch, or other limits act, after step k than before it."""
    touching, changes = rollouts.touching[plan], False
    for group in range(touching.shape[1]):
        changes |= touching[k, group] != touching[k + 1, group]
    return changes or rollouts.limits[plan, k] != rollouts.limits[plan, k + 1]
