"""The backward pass. `gradient_of` and `knot_jacobians` are the plain version."""

from sac_mj.predict.kernels.basics import copy, dot, interval_at
from sac_mj.predict.kernels.guards import read_guards
from sac_mj.predict.kernels.keys import at_knot
from sac_mj.predict.kernels.layout import Differences, Worker
from sac_mj.predict.kernels.plumbing.library import kernel
from sac_mj.predict.kernels.plumbing.struct import F1
from sac_mj.predict.kernels.scoring import RESIDUALS, effort, fill, raised
from sac_mj.predict.tolerances import GRAZING_SPEED, LARGEST_ADJOINT


@kernel
def backward(job: Differences, worker: Worker) -> None:
    """ρ at every knot, (K + 1, nz), and Γ = hᵀρ + ∂l/∂u in the steps with inputs, (C, m).

    An event's jump is ρ⁻ = ρ⁺ − DΦᵀ·(ρ⁺·f⁻) / (DΦ·f⁻), with the clock among the coordinates.
    """
    rollouts, plan, keys = job.rollouts, job.index, job.keys
    system, start_share = rollouts.system, rollouts.weights.start_share
    breakpoints, values = rollouts.breakpoints[plan], rollouts.values[plan]
    counted = rollouts.counted[plan]
    width, nz, last = job.moves.shape[1], job.moves.shape[2], rollouts.lengths[plan] - 1
    _cost_gradients(job)
    first_event = 0
    while first_event < last and rollouts.events[plan, first_event] < 0:
        first_event += 1

    key, moves = job.key_count - 1, job.knot_moves
    at_knot(job, last, job.gradients, job.knot_gradients[last % 2])
    for k in range(last - 1, -1, -1):
        following = key
        key -= keys[key] > k
        here, there = job.knot_gradients[k % 2], job.knot_gradients[1 - k % 2]
        at_knot(job, k, job.gradients, here)
        at_knot(job, k, job.moves, moves)
        start, end = rollouts.states[plan, k, 0], rollouts.states[plan, k + 1, 0]
        step, rho, later = system.steps[rollouts.is_fine[plan, k]], job.rho[k], job.rho[k + 1]

        for column in range(nz):
            row, leaving = column if column else width - 1, 0.0
            for term in range(len(start_share)):
                if counted[k, term]:
                    leaving += start_share[term] * here[row, term]
                    later[column] += (end - start) * (1 - start_share[term]) * there[row, term]
            rho[column] = (end - start) * leaving
        # A later knot lengthens the step before it and shortens the step after it.
        rate = rollouts.rates[plan, k]
        rho[0] -= rate + effort(rollouts, plan, k, interval_at(breakpoints, start))
        later[0] += rate + effort(rollouts, plan, k, interval_at(breakpoints, end))
        _bound(later)

        arrived, guard = job.carried, job.guard
        copy(arrived, later)
        if k == last - 1:
            arrived[0] -= dot(moves[0], arrived) / step
        elif job.hybrid and rollouts.events[plan, k] >= 0:
            guard_gradient(job, worker, following, rollouts.events[plan, k], guard)
            speed, rate = dot(moves[0], guard), dot(moves[0], arrived)
            if abs(speed) > GRAZING_SPEED * step:
                for i in range(nz):
                    arrived[i] -= guard[i] * rate / speed
            else:
                job.grazing += 1

        is_impact = rollouts.is_fine[plan, k] or rollouts.is_reset[plan, k]
        fraction = 0.0 if is_impact and not job.hybrid else rollouts.fractions[plan, k]
        rho[0] += arrived[0]
        for i in range(1, nz):
            rho[i] += (1 - fraction) * arrived[i] + fraction * dot(moves[i], arrived)
        # Only the first keys have been perturbed in the inputs, so these go straight between two.
        share = (k - keys[key]) / (keys[key + 1] - keys[key])
        for i in range(len(system.inputs) if k < job.steps_with_inputs else 0):
            before = dot(job.moves[key, nz + i], arrived)
            after = dot(job.moves[key + 1, nz + i], arrived)
            push, u = (before + share * (after - before)) / step, system.inputs[i]
            if k > first_event:  # An event moves the grid, and not the plan.
                drift = (
                    values[interval_at(breakpoints, start + step), u]
                    - values[interval_at(breakpoints, start), u]
                )
                rho[0] += fraction * drift * push
            for term in range(len(start_share)):
                before = job.gradients[key, nz + i, term]
                after = job.gradients[key + 1, nz + i, term]
                push += counted[k, term] * (before + share * (after - before))
            job.gradient[k, i] = push


@kernel
def _cost_gradients(job: Differences) -> None:
    """Of l at each key, term by term; and of m, which starts ρ."""
    rollouts, weights, gradients = job.rollouts, job.rollouts.weights, job.gradients
    width, nz, last = job.moves.shape[1], job.moves.shape[2], rollouts.lengths[job.index] - 1
    job.rho[last, 0] = 0
    rows = job.key_count * width
    fill(weights.of_state, job.residuals, rows, (job.states, job.sensors, job.ctrl), RESIDUALS)
    for key in range(job.key_count):
        origin = job.residuals[key * width]
        for row in range(1, width):
            perturbed = job.residuals[key * width + row]
            terminal, scale = 0.0, 1 / job.sizes[key, row]
            for term in range(gradients.shape[2]):
                gradients[key, row, term] = 0
            for i in range(len(origin)):
                rise = scale * (raised(weights, perturbed, i) - raised(weights, origin, i))
                gradients[key, row, weights.terms[i]] += weights.running[i] * rise
                terminal += (
                    weights.terminal[i] * rise * rollouts.counted[job.index, last, weights.terms[i]]
                )
            if row < nz:
                job.rho[last, row] = terminal


@kernel
def guard_gradient(job: Differences, worker: Worker, key: int, group: int, gradient: F1) -> None:
    """DΦ of a group at a key, shape (nz,)."""
    system, first, guards = job.rollouts.system, key * job.moves.shape[1], worker.guards_before
    read_guards(system, worker, job.states[first], job.sensors[first], guards)
    origin, gradient[0] = guards[group], 0
    for i in range(1, len(gradient)):
        read_guards(system, worker, job.states[first + i], job.sensors[first + i], guards)
        gradient[i] = (guards[group] - origin) / job.sizes[key, i]


@kernel
def _bound(rho: F1) -> None:
    """Keep only the direction of a ρ that has grown beyond use."""
    largest = LARGEST_ADJOINT
    for value in rho:
        largest = max(largest, abs(value))
    for i in range(len(rho)):
        rho[i] *= LARGEST_ADJOINT / largest
