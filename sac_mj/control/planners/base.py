"""What a planner is: an object that the control loop asks for a plan in each cycle."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from sac_mj.control.planners.context import Decision, PlanningContext
from sac_mj.control.settings import PlannerSettings
from sac_mj.hybrid.system import PredictorOptions


@dataclass(frozen=True)
class TaskDefaults:
    """Which defaults `task/defaults.py` derives from the model for a planner.

    Attributes:
        rate: plans per second.
        large_model_rate: the same, for a model with many degrees of freedom.
        horizon_share: of the horizon that suits the model's time scales, if that is above 0.5 s.
            A rollout with no feedback strays from an unstable goal, so the default is below 1.
        has_tail: whether the horizon's last state counts for `controller.tail` more seconds.
        holds_pose: whether the rest control holds the start's pose against gravity.
        fits_step: whether the predictor's step is short among contacts, and divides the period.
        locates_events: whether contact events are located even if nothing bounces or switches.
        skips_knots: whether a larger model is differenced only at every few knots.
        smooths: whether a task with forces or constraints gets a cost on the rate of `ctrl`.
    """

    rate: float = 50.0
    large_model_rate: float = 20.0
    horizon_share: float = 0.55
    has_tail: bool = True
    holds_pose: bool = True
    fits_step: bool = True
    locates_events: bool = False
    skips_knots: bool = True
    smooths: bool = False


class Planner(ABC):
    """The base class of every planner. A subclass needs only `plan`.

    Give the class, or an object of it, to `Controller` or `simulate` as `planner`. The controller
    then keeps that one object through all stages and updates. It calls the three methods on the
    thread that plans.

    Attributes:
        name: what a run's summary calls the planner. The default is the name of its class.
    """

    name: ClassVar[str] = "python"
    # The rest is for the package's own planners, and may change between releases.
    default_settings: PlannerSettings = PlannerSettings()
    predictor_options: ClassVar[PredictorOptions] = PredictorOptions()
    task_defaults: ClassVar[TaskDefaults] = TaskDefaults()
    keeps_plan: ClassVar[bool] = True  # whether it improves one plan from cycle to cycle

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls.name = vars(cls).get("name", cls.__name__)

    @abstractmethod
    def plan(self, context: PlanningContext) -> ArrayLike | Decision:
        """Return the controls for the S intervals of `context.times`, shape (S, nu).

        The controller clips them to their limits, and applies them until the next plan.
        """

    def reset(self, context: PlanningContext) -> None:  # noqa: B027 (optional)
        """Forget what was learnt about the cost. By default this does nothing.

        It is called before the first plan of a run and of each stage, and after an update that
        builds the predictor again. The last plan is kept, as `context.previous`.
        """

    def set_cost(self, context: PlanningContext) -> None:  # noqa: B027 (optional)
        """Learn that an update has changed weights or targets. By default this does nothing."""
