"""How far the iLQR planner's step may go: the weight that is put on a change of the controls."""

from sac_mj.control.planners.ilqr.settings import IlqrSettings

FLOOR = 1e-12  # in cost a second, so that an input that does nothing still has a minimum


class Regularization:
    """A factor times what recent steps were expected to gain, for each second of the horizon.

    So it needs no units, a step stays within a share of the inputs' scale, and as the plan settles
    the gains become those of the cost itself. The factor has a narrow range: among contacts a step
    can fail however short it is, and a factor that then grew without end would never recover.
    """

    def __init__(self, settings: IlqrSettings, horizon: float) -> None:
        self._settings, self._horizon, self._factor = settings, horizon, 1.0
        self._expected: float | None = None

    def value(self, cost: float) -> float:
        """In cost a second, for a change of one unit of R in each input."""
        if self._expected is None:
            self._expected = self._settings.first_gain_share * abs(cost)
        return self._factor * self._expected / self._horizon + FLOOR

    def report(self, expected: float | None, rank: int | None) -> None:
        """What the step was expected to gain, if there was one, and which length was taken."""
        settings, memory = self._settings, self._settings.gain_memory
        if expected is not None:
            self._expected = memory * (self._expected or 0.0) + (1 - memory) * max(expected, 0.0)
        least, most = settings.factor_range
        change = settings.factor_changes[-1 if rank is None else rank]
        self._factor = min(max(self._factor * change, least), most)
