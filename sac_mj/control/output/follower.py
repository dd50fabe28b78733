"""Following a plan with feedback, between two plans. `predict/kernels/command.py` has the law."""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.constraints.speed_check import SpeedCheck
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.drives import Servos
from sac_mj.plant.native import address_of
from sac_mj.predict.kernels import entry, tables
from sac_mj.predict.kernels.layout import FeedbackLaw, Following, SpeedTrial, System
from sac_mj.predict.plan import ROUNDING, Feedback, Plan

NO_INTERVAL = -2


class Follower:
    """Servos get a feedforward if each drives one joint, with no lag and no limit on its rate."""

    def __init__(self, system: HybridSystem) -> None:
        model, actuators = system.model, system.actuators
        servos = Servos.of(model, actuators.inputs, limited=False)
        spare = system.steps[False] - model.opt.timestep
        is_prompt = (actuators.lags == 0) & np.isinf(actuators.max_rates)
        is_led = is_prompt[servos.entries] & (servos.dofs >= 0) & (spare > ROUNDING)
        self._system, self._plan = system, Plan.constant(np.empty(0))
        self._check: SpeedCheck | None = None
        self._job = Following(
            system=System(nq=model.nq, nv=model.nv, steps=system.steps),
            model=address_of(model),
            law=FeedbackLaw(),
            entries=servos.entries[is_led],
            columns=system.space.qvel.start + servos.dofs[is_led],
            following=servos.following[is_led],
            spare=spare,
            trial=_trial_of(None, 0),
            limits=np.tile(actuators.max_rates, (3, 1)),
            state=np.zeros(system.space.size),
            room=np.zeros((2, system.space.size)),
            **{name: np.zeros(model.nu) for name in ("last", "before", "ctrl", "feedforward")},
        )
        self._follow = entry.prompt_call(entry.FOLLOW, self._job)

    def lent(
        self, last: Array, sent_at: float, limits: tuple[Array, Array], check: SpeedCheck | None
    ) -> Following:
        """For a kernel that goes on with the plan of the last `command`, within these limits."""
        job = self._job
        job.last[:], job.sent_at, job.limits[:2] = last, sent_at, limits
        if check is not self._check:
            self._check, job.trial = check, _trial_of(check, len(job.state))
        return job

    def command(
        self, plan: Plan, law: Feedback, state: Array, seconds: float, last: Array
    ) -> tuple[Array, Array]:
        """`ctrl` and the feedforward in it, valid until the next call. `law` is the plan's."""
        job = self._job
        if plan is not self._plan:
            self._plan, job.interval = plan, NO_INTERVAL
            job.breakpoints, job.values = plan.breakpoints, plan.values
            tables.load_law(job.law, law)
        job.state[:], job.last[:], job.seconds = state, last, seconds
        self._follow()
        return job.ctrl, job.feedforward


def _trial_of(check: SpeedCheck | None, size: int) -> SpeedTrial:
    if check is None:
        return SpeedTrial(room=np.zeros((2, size)))
    return SpeedTrial(
        **{
            name: getattr(check, name)
            for name in ("columns", "signs", "limits", "jolts", "kept_share")
        },
        model=address_of(check.trial.model),
        data=address_of(check.trial.data),
        ctrl=check.trial.data.ctrl,
        warm_start=check.trial.data.qacc_warmstart,
        room=np.zeros((2, size)),
    )
