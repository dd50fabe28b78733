"""The paper's claims about its three saturations."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from sac_mj.control.planners.sac.saturation import scale_elements, scale_vector, solve_qp
from sac_mj.control.planners.sac.schedule import optimal_change

CASES = given(seed=st.integers(0, 2**32), size=st.integers(1, 5), rate=st.floats(-500, -0.1))


def draw(seed, size):
    """Γ, a positive definite R, and limits on both sides of zero."""
    random = np.random.default_rng(seed)
    root = random.normal(size=(size, size))
    low, high = random.uniform(0.01, 1, (2, size))
    return random.normal(size=size), root @ root.T + 0.1 * np.eye(size), -low, high


def unsaturated(gradient, rate, metric):
    return optimal_change(gradient[None], rate, np.linalg.inv(metric))[0]


def descends_within(action, gradient, low, high):
    return gradient @ action < 0 and (low <= action).all() and (action <= high).all()


@CASES
def test_the_quadratic_program_is_the_best_action_within_the_limits(seed, size, rate):
    gradient, metric, low, high = draw(seed, size)

    def objective(u):
        return 0.5 * (gradient @ u - rate) ** 2 + 0.5 * u @ metric @ u

    found = solve_qp(gradient, np.zeros(size), rate, metric, low, high)
    best = minimize(objective, np.zeros(size), bounds=np.c_[low, high]).fun
    assert objective(found) <= best * (1 + 1e-9)
    assert descends_within(found, gradient, low, high)


@CASES
def test_a_scaled_vector_is_the_optimal_action_for_a_milder_rate(seed, size, rate):
    gradient, metric, low, high = draw(seed, size)
    action = unsaturated(gradient, rate, metric)
    found = scale_vector(action, np.zeros(size), low, high)
    share = np.linalg.norm(found) / np.linalg.norm(action)
    np.testing.assert_allclose(found, unsaturated(gradient, share * rate, metric), atol=1e-12)
    assert descends_within(found, gradient, low, high)


@CASES
def test_scaled_elements_descend_if_r_is_a_multiple_of_the_identity(seed, size, rate):
    gradient, metric, low, high = draw(seed, size)
    action = unsaturated(gradient, rate, metric[0, 0] * np.eye(size))
    assert descends_within(scale_elements(action, low, high), gradient, low, high)


def test_scaled_elements_can_ascend_under_another_r():
    gradient, metric = np.array([1.0, 0.5]), np.array([[1, 0.95], [0.95, 1]])
    limits = np.array([0.1, 5])
    assert gradient @ scale_elements(unsaturated(gradient, -50, metric), -limits, limits) > 0
