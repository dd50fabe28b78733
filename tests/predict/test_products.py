"""The kernels' own linear algebra, against NumPy."""

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sac_mj.predict.kernels.plumbing import product

SIZES = st.integers(1, 20)


@numba.njit
def inverse_of_square(target, factor, one, other):
    """(AᵀA + target)⁻¹, where Aᵀ is a quarter of the way from one matrix to the other."""
    size, inner = one.shape
    product.transpose(factor, one, other, 0.25)
    product.multiply(target, factor, factor, size, size, inner, product.ADD_UPPER)
    product.mirror(target, size)
    product.invert(target, size)


@given(SIZES, SIZES, st.integers(0, 1000))
def test_a_blend_a_product_and_an_inverse_of_any_size_match_numpys(size, inner, seed):
    one, other = np.random.default_rng(seed).normal(size=(2, size, inner))
    target, blend = product.aligned(size, size), 0.75 * one + 0.25 * other
    target[:size, :size] = np.eye(size)
    inverse_of_square(target, product.aligned(inner, size), one, other)
    expected = np.linalg.inv(blend @ blend.T + np.eye(size))
    np.testing.assert_allclose(target[:size, :size], expected, atol=1e-10)
