"""Steps of the plant itself, for as long as the controller would change nothing."""

from sac_mj.plant.state import STATE
from sac_mj.predict.kernels.layout import PlantSteps
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.scene.quiet import QUIET


@kernel
def step_plant(job: PlantSteps) -> None:
    """Take up to `most` steps. Stop at a warning, or once the location may have changed."""
    contacts, kept, count = job.contacts, job.kept, job.count[0]
    job.taken, job.is_unchanged = 0, count <= len(kept) and not job.limits[0]
    for i in range(min(count, len(kept))):
        for j in range(len(job.columns)):
            kept[i, j] = contacts[i, job.columns[j]]
    while job.taken < job.most and (job.is_unchanged or not job.taken):
        mj.mj_getState(job.model, job.data, pointer(job.states[job.taken]), STATE)
        mj.mj_step(job.model, job.data)
        job.taken += 1
        for i in range(1, len(job.warnings), 2):
            if job.warnings[i] != QUIET:
                job.is_unchanged = False
                return
        job.is_unchanged = job.is_unchanged and _is_as_kept(job, count)


@kernel
def _is_as_kept(job: PlantSteps, count: int) -> bool:
    """`mj_step` leaves the contacts of the state before it, so they are found anew."""
    if not job.has_groups:
        return True
    mj.mj_fwdPosition(job.model, job.data)
    is_same = job.count[0] == count and not job.limits[0]
    for i in range(count if is_same else 0):
        for j in range(len(job.columns)):
            is_same &= job.kept[i, j] == job.contacts[i, job.columns[j]]
    return is_same
