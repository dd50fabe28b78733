"""The derivatives of inverse dynamics, τ = M·a + bias − gravity compensation, in q and v.

They follow Singh, Russell and Wensing (2022), in O(n·depth). A degree of freedom j has the axis S,
and V⁻, A⁻ are the motion before its joint. With Ṡ = V⁻ × S and S̈ = A⁻ × S + V⁻ × Ṡ, the wrench
f = I·A + V ×* I·V of any body that it carries changes by

    ∂f/∂qⱼ = S ×* f + I·S̈ + B·Ṡ,        ∂f/∂vⱼ = I·(V⁻ + V⁺) × S + B·S,

where B·x = I·(x × V) + x ×* I·V + V ×* I·x. All of f, I and B add up over a subtree. In τᵢ = Sᵢ·fᵢ
the term S ×* f cancels if j moves Sᵢ too.
"""

from sac_mj.predict.kernels.dynamics_layout import Tree
from sac_mj.predict.kernels.plumbing.library import kernel
from sac_mj.predict.kernels.plumbing.spatial import (
    cross,
    cross_force,
    flipped,
    force_at,
    inner,
    motion_at,
    read_vector,
    times,
    times_angular,
    unit,
    zero,
)
from sac_mj.predict.kernels.plumbing.struct import F1, F2


@kernel
def read_tree(tree: Tree) -> None:
    """Take the axes and the inertias from MuJoCo's kinematics."""
    n, inertias, composites, compensated = (
        tree.size,
        tree.inertias,
        tree.composites,
        tree.compensated,
    )
    tree.origin[0] = origin = read_vector(tree.subtree_com, 3 * tree.roots[0], 1)
    for i in range(n):
        first = 6 * tree.dofs[i]
        axis = flipped(read_vector(tree.cdof, first, 1)) + read_vector(tree.cdof, first + 3, 1)
        tree.axes[i] = motion_at(origin - read_vector(tree.subtree_com, 3 * tree.roots[i], 1), axis)
    for k in range(6 * (n + 1)):
        inertias[k] = composites[k] = compensated[k] = zero()
    for row in range(len(tree.bodies)):
        body, first = tree.bodies[row, 0], 6 * tree.bodies[row, 1]
        centre = read_vector(tree.xipos, 3 * body, 1) - origin
        for axis in range(3):
            turn = flipped(read_vector(tree.ximat, 9 * body + axis, 3))
            push = force_at(centre, unit(3 + axis))
            for k in range(6):
                weight = tree.masses[body] * push[k] * push
                inertias[first + k] += weight + tree.moments[3 * body + axis] * turn[k] * turn
                compensated[first + k] += tree.gravity_compensation[body] * weight
    for i in range(n - 1, -1, -1):
        for k in range(6):
            composites[6 * i + k] += inertias[6 * i + k]
            composites[6 * tree.parents[i] + k] += composites[6 * i + k]
            compensated[6 * tree.parents[i] + k] += compensated[6 * i + k]


@kernel
def subtract_inverse_dynamics(tree: Tree, forces: F2, qvel: F1, qacc: F1) -> None:
    """forces −= ∂τ/∂y, shape (n, columns). The tree is left with this motion."""
    n, parents, axes, wrenches, coriolis = (
        tree.size,
        tree.parents,
        tree.axes,
        tree.wrenches,
        tree.coriolis,
    )
    velocities, accelerations = tree.velocities, tree.accelerations
    rates, bends, biases = tree.axis_rates, tree.axis_accelerations, tree.velocity_biases
    accelerations[n] = up = -1.0 * read_vector(tree.gravity, 0, 1)
    for i in range(n):
        axis, before, parent = axes[i], tree.befores[i], parents[i]
        rates[i] = rate = cross(velocities[before], axis)
        bends[i] = cross(accelerations[before], axis) + cross(velocities[before], rate)
        velocities[i] = velocity = velocities[parent] + qvel[i] * axis
        accelerations[i] = accelerations[parent] + qacc[i] * axis + qvel[i] * rate
        tree.surges[i] = tree.surges[parent] + qacc[i] * axis
        momentum = times(tree.inertias, i, velocity)
        wrenches[i] = times(tree.inertias, i, accelerations[i]) + cross_force(velocity, momentum)
        for k in range(3):  # B has no columns for a linear part.
            coriolis[3 * i + k] = (
                times(tree.inertias, i, cross(unit(k), velocity))
                + cross_force(unit(k), momentum)
                + cross_force(velocity, tree.inertias[6 * i + k])
            )
    for i in range(n):
        biases[i] = rates[i] + cross(velocities[tree.lasts[i]], axes[i])

    for i in range(n - 1, -1, -1):
        axis, transposed = axes[i], zero()
        wrenches[parents[i]] += wrenches[i]
        for k in range(3):
            coriolis[3 * parents[i] + k] += coriolis[3 * i + k]
            transposed += inner(coriolis[3 * i + k], axis) * unit(k)

        # Its own force, as it or an ancestor moves.
        momentum, j = times(tree.composites, i, axis), tree.lasts[i]
        lift = cross_force(up, times(tree.compensated, i, axis))
        while j < n:
            by_position = inner(momentum, bends[j]) + inner(transposed, rates[j])
            forces[i, 1 + j] -= by_position + inner(lift, axes[j])
            forces[i, 1 + n + j] -= inner(momentum, biases[j]) + inner(transposed, axes[j])
            j = parents[j]

        # The forces of its ancestors, as it moves.
        by_q = cross_force(axis, wrenches[i] - times(tree.compensated, i, up))
        by_q += times(tree.composites, i, bends[i]) + times_angular(coriolis, i, rates[i])
        by_q -= times(tree.compensated, i, cross(up, axis))
        by_v = times(tree.composites, i, biases[i]) + times_angular(coriolis, i, axis)
        j = tree.befores[i]
        while j < n:
            forces[j, 1 + i] -= inner(axes[j], by_q)
            forces[j, 1 + n + i] -= inner(axes[j], by_v)
            j = parents[j]
