"""The paper's three ways to bring an action within its limits."""

import numpy as np

from sac_mj.arrays import Array


def scale_elements(action: Array, low: Array, high: Array) -> Array:
    """Bring each component to its own limit."""
    return np.minimum(np.maximum(action, low), high)


def scale_vector(action: Array, nominal: Array, low: Array, high: Array) -> Array:
    """Shrink the whole action towards the nominal until every component is within its limits.

    A component whose nominal lies on the limit that it pushes against would shrink the rest to
    nothing. It stays on that limit instead.
    """
    change = action - nominal
    room = np.where(change > 0, high, low) - nominal
    free = (change != 0) & (room != 0)
    share = np.min(room[free] / change[free], initial=1.0)
    return scale_elements(nominal + share * change, low, high)


def solve_qp(
    gradient: Array, nominal: Array, desired_rate: float, metric: Array, low: Array, high: Array
) -> Array:
    """The u within its limits that minimizes l₂ = ½(Γ·(u − u₁) − α_d)² + ½‖u − u₁‖²_R."""
    from scipy.optimize import lsq_linear

    matrix = np.vstack([gradient, np.linalg.cholesky(metric).T])
    wanted = matrix @ nominal + np.append(desired_rate, np.zeros(len(nominal)))
    found = lsq_linear(matrix, wanted, bounds=(low, high), method="bvls", tol=1e-14).x
    return scale_elements(found, low, high)
