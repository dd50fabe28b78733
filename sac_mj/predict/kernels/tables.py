"""A system and a cost as the tables that kernels read, and the room that kernels write in."""

import math

import mujoco
import numpy as np

from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.predict.kernels.layout import Differences, Residuals, Rollouts, System, Weights

_IMPLICIT = (mujoco.mjtIntegrator.mjINT_IMPLICIT, mujoco.mjtIntegrator.mjINT_IMPLICITFAST)


def system_table(system: HybridSystem) -> System:
    model, guards, tracker, actuators = (
        system.models[0],
        system.guards,
        system.tracker,
        system.actuators,
    )
    return System(
        nq=model.nq,
        nv=model.nv,
        steps=system.steps,
        splits=model.opt.integrator in _IMPLICIT,
        senses_forces=int((model.sensor_needstage == mujoco.mjtStage.mjSTAGE_ACC).any()),
        stride=system.settings.stride,
        max_events=system.settings.max_events,
        impact_steps=system.impact_steps,
        is_elastic=system.is_elastic,
        guard_caps=guards.caps,
        guard_groups=guards.groups,
        guard_columns=guards.columns,
        guard_signs=guards.signs,
        guard_offsets=guards.offsets,
        guard_is_ball=guards.is_ball,
        mode_needs=tracker.needs(),
        mode_bits=[actuators.disabled({*tracker.modes} - {mode}) for mode in tracker.modes],
        always_off=actuators.disabled(tracker.modes),
        inputs=actuators.inputs,
        high=actuators.high,
    )


def weights_table(cost: Cost, of_state: Residuals, of_effort: Residuals) -> Weights:
    state, effort = cost.on_state, cost.on_ctrl
    return Weights(
        of_state=of_state,
        of_effort=of_effort,
        terms=state.terms,
        running=state.running,
        terminal=state.terminal,
        is_linear=state.is_linear,
        effort_terms=effort.terms,
        effort=effort.running,
        lead=cost.lead,
        modes=[-1 if term.mode is None else term.mode for term in cost.terms],
    )


def most_knots(system: HybridSystem, seconds: float) -> int:
    impacts = (system.settings.max_events or 0) + 1
    longest = int(system.impact_steps.max(initial=0))
    return math.ceil(seconds / system.steps[False]) + impacts * (longest + 1) + 2


def make_room(job: Rollouts, system: HybridSystem, plans: int, knots: int, pieces: int) -> None:
    model, size, terms = system.model, system.space.size, len(job.weights.lead)
    for name, width in (("states", size), ("sensors", model.nsensordata), ("ctrl", model.nu)):
        setattr(job, name, np.zeros((plans, knots, width)))
        setattr(job, f"row_{name}", np.zeros((plans * knots, width)))
    job.is_fine, job.events, job.disabled, job.ends_stretch = np.zeros((4, plans, knots), np.int64)
    job.fractions, job.rates = np.zeros((2, plans, knots))
    job.touching = np.zeros((plans, knots, len(system.tracker.groups)), bool)
    job.counted = np.zeros((plans, knots, terms), bool)
    job.tallies = np.zeros((plans, 3), np.int64)
    job.lengths, job.firsts = np.zeros((2, plans + 1), np.int64)
    job.residuals = np.zeros((plans * knots, len(job.weights.terms)))
    job.edges, job.values = np.zeros((plans, pieces - 1)), np.zeros((plans, pieces, model.nu))
    job.effort_residuals = np.zeros((plans * pieces, len(job.weights.effort)))
    job.totals = np.zeros(plans)


def differences_table(rollouts: Rollouts, system: HybridSystem, hybrid: bool) -> Differences:
    """Pages that a short prediction never touches take no memory."""
    model, nz, inputs = system.model, system.space.dimension, len(system.actuators.inputs)
    knots, width = rollouts.states.shape[1], nz + inputs + 1
    return Differences(
        rollouts=rollouts,
        turn=[0],
        hybrid=hybrid,
        keys=np.zeros(knots),
        stuck=np.zeros(knots),
        states=np.zeros((knots * width, system.space.size)),
        sensors=np.zeros((knots * width, model.nsensordata)),
        ctrl=np.zeros((knots * width, model.nu)),
        sizes=np.zeros((knots, width)),
        moves=np.zeros((knots, width, nz)),
        residuals=np.zeros((knots * width, len(rollouts.weights.terms))),
        slopes=np.zeros((knots, width, len(rollouts.weights.lead))),
        rho=np.zeros((knots, nz)),
        gradient=np.zeros((knots, inputs)),
        carried=np.zeros(nz),
        guard=np.zeros(nz),
        maps=np.zeros((knots, width - 1, nz)),
        sensitivities=np.zeros((knots, width - 1, len(rollouts.weights.terms))),
    )
