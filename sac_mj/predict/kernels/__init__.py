"""The prediction, its differences and the adjoint, compiled by Numba and run on MuJoCo's threads.

Kernels allocate nothing and own nothing, because a MuJoCo error leaves them by `longjmp`.
"""
