"""The prediction, its differences and the adjoint, compiled by Numba and run on MuJoCo's threads.

Each kernel has a plain counterpart in the package above, which explains it. Kernels allocate
nothing and own nothing, because a MuJoCo error leaves them by `longjmp`.
"""
