"""How far the iLQR planner's step may go: the weight that is put on a change of the controls."""

FIRST_SHARE = 0.1  # of the cost: what the first step is expected to gain
MEMORY = 0.5  # how much of the last expected gain is kept as a new one comes
FIRST, LEAST, MOST = 1.0, 0.3, 5.0
# What the factor is multiplied by when each of the step lengths is the best, and when none helps.
AFTER_STEP, AFTER_FAILURE = [0.5, 1.0, 2.0, 4.0], 4.0
FLOOR = 1e-12  # in cost a second, so that an input that does nothing still has a minimum


class Regularization:
    """A factor times what recent steps were expected to gain, for each second of the horizon.

    So it needs no units, a step stays within a share of the inputs' scale, and as the plan settles
    the gains become those of the cost itself. The factor has a narrow range: among contacts a step
    can fail however short it is, and a damping that then grew without end would never recover.
    """

    def __init__(self, horizon: float) -> None:
        self._horizon, self._factor = horizon, FIRST
        self._expected: float | None = None

    def value(self, cost: float) -> float:
        """In cost a second, for a change of one unit of R in each input."""
        if self._expected is None:
            self._expected = FIRST_SHARE * abs(cost)
        return self._factor * self._expected / self._horizon + FLOOR

    def report(self, expected: float | None, rank: int | None) -> None:
        """What the step was expected to gain, if there was one, and which length was taken."""
        if expected is not None:
            self._expected = MEMORY * (self._expected or 0.0) + (1 - MEMORY) * max(expected, 0.0)
        self._factor *= AFTER_FAILURE if rank is None else AFTER_STEP[rank]
        self._factor = min(max(self._factor, LEAST), MOST)
