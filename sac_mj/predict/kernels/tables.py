"""A system and a cost as the tables that kernels read, and the room that kernels write in."""

import math
from collections.abc import Sequence

import mujoco
import numpy as np

from sac_mj.arrays import Indices
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.native import address_of
from sac_mj.plant.stiffness import speculates
from sac_mj.predict.kernels.layout import (
    NO_CONTACTS,
    SOURCES,
    CostTable,
    DeclaredGuards,
    Differences,
    FeedbackLaw,
    Residuals,
    Rollouts,
    Sums,
    System,
)
from sac_mj.predict.plan import Feedback
from sac_mj.scene.parts import solid_geoms
from sac_mj.signals.signal import Sum
from sac_mj.signals.terrain import GROUP_ZERO

_EXACT_SHAPES = [
    getattr(mujoco.mjtGeom, f"mjGEOM_{n}").value for n in ("PLANE", "SPHERE", "CAPSULE", "BOX")
]
_IMPLICIT = (mujoco.mjtIntegrator.mjINT_IMPLICIT, mujoco.mjtIntegrator.mjINT_IMPLICITFAST)


def system_table(system: HybridSystem) -> System:
    model, guards = system.models[0], system.guards
    tracker, actuators = system.tracker, system.actuators
    unwatched = sorted(
        (system.geom_ids[first] * model.ngeom + system.geom_ids[second], group)
        for (first, second), group in tracker.geom_pairs().items()
        if guards.caps[group] < np.inf
    )
    servos = system.limited_servos
    reads_energy = (model.sensor_type[system.is_read] == mujoco.mjtSensor.mjSENS_E_KINETIC).any()
    return System(
        nq=model.nq,
        nv=model.nv,
        steps=system.steps,
        splits=model.opt.integrator in _IMPLICIT,
        mixes_stages=speculates(system.model) or reads_energy,
        senses_forces=bool(force_sensors(system).size),
        stride=system.settings.stride,
        guards_contacts=_guards_contacts(system),
        is_cubic=system.options.interpolation == "cubic",
        max_events=system.settings.max_events,
        is_fourth_order=system.is_fourth_order,
        impact_steps=system.impact_steps,
        is_elastic=system.is_elastic,
        guard_caps=guards.caps,
        guard_groups=guards.groups,
        guard_columns=guards.columns,
        guard_signs=guards.signs,
        guard_offsets=guards.offsets,
        guard_is_ball=guards.is_ball,
        declared=_declared_table(system),
        mode_needs=tracker.needs(),
        mode_bits=[actuators.disabled({*tracker.modes} - {mode}) for mode in tracker.modes],
        always_off=actuators.disabled(tracker.modes),
        inputs=actuators.inputs,
        low=actuators.low,
        high=actuators.high,
        max_rates=actuators.max_rates,
        servo_entries=servos.entries,
        servo_outputs=servos.outputs,
        servo_laws=servos.laws,
        servo_forces=servos.forces,
        servo_dofs=servos.dofs,
        servo_gears=servos.gears,
        geoms=model.ngeom * system.options.keys_at_contacts,
        pair_keys=[key for key, _ in unwatched],
        pair_groups=[group for _, group in unwatched],
    )


def _guards_contacts(system: HybridSystem) -> bool:
    """Each pair must be watched, and its distance be the one by which MuJoCo finds contacts."""
    model = system.models[False]
    is_plain = np.isin(model.geom_type[solid_geoms(model)], _EXACT_SHAPES).all()
    has_others = model.nflex or model.geom_gap.any() or model.pair_gap.any()
    is_off = model.opt.disableflags & NO_CONTACTS
    is_watched = bool(system.settings.max_events)
    return bool(is_watched and is_plain and not (has_others or is_off or speculates(system.model)))


def _declared_table(system: HybridSystem) -> DeclaredGuards:
    declared, size = system.declared, system.space.size
    return DeclaredGuards(
        sums=sums_table([own for own, _ in declared.levels]),
        levels=[level for _, level in declared.levels],
        has_reset=declared.resets,
        scales=np.reshape([scale for scale, _ in declared.affines], (-1, size)),
        adds=np.reshape([add for _, add in declared.affines], (-1, size)),
    )


def sums_table(sums: Sequence[Sum]) -> Sums:
    """The addends must outlive it, since it has only the address of their terrain."""
    addends = [addend for each in sums for addend in each]
    ends = np.cumsum([0, *(len(addend.columns) for addend in addends)])
    sources = [SOURCES.index(addend.source) for addend in addends]
    table = Sums(
        firsts=np.cumsum([0, *map(len, sums)]),
        factors=[addend.factor for addend in addends],
        reads=np.column_stack([sources, ends[:-1], ends[1:]]),
        columns=[column for addend in addends for column in addend.columns],
        headings=np.reshape([addend.heading or (-1, -1) for addend in addends], (-1, 2)),
        aheads=[addend.ahead for addend in addends],
        ground_group=GROUP_ZERO,
    )
    for addend in addends:
        if (terrain := addend.terrain) is not None and addend.source == "ground":
            table.ground_level = terrain.flat_level
            if math.isnan(terrain.flat_level):
                table.ground_model = address_of(terrain.seen)
                table.ground_data = address_of(terrain.data)
        elif terrain is not None:
            table.edges, table.gravity = terrain.edges, terrain.gravity
    return table


def force_sensors(system: HybridSystem) -> Indices:
    """The types of the sensors that a prediction reads, and that wait for the accelerations."""
    model = system.model
    waits = model.sensor_needstage == mujoco.mjtStage.mjSTAGE_ACC
    return np.array(model.sensor_type[waits & system.is_read], np.intp)


def weights_table(cost: Cost, of_state: Residuals, of_effort: Residuals, nu: int) -> CostTable:
    state, effort = cost.on_state, cost.on_ctrl
    is_known = np.zeros(len(state.terms), bool)
    is_known[of_state.places] = (of_state.timed < 0) & ~of_state.is_held
    is_known[of_state.turn_places[:, None] + np.arange(3)] = True
    is_plain = np.array(
        [term.mode is None and not term.follows_ctrl for term in cost.columns], bool
    )
    return CostTable(
        bounding=state.running * is_known * is_plain[state.terms] * (not state.is_linear.any()),
        of_state=of_state,
        of_effort=of_effort,
        terms=state.terms,
        running=state.running,
        terminal=state.terminal,
        is_linear=state.is_linear,
        effort_terms=effort.terms,
        effort=effort.running,
        smoothing=cost.smoothing(nu) if cost.on_rate.members else [],
        start_share=cost.start_share,
        modes=[-1 if term.mode is None else term.mode for term in cost.columns],
    )


def load_law(table: FeedbackLaw, law: Feedback) -> None:
    table.times, table.states, table.gains = law.states[:, 0], law.states, law.gains
    if law.earlier is not None:
        table.earlier = law.earlier
    table.accelerations = law.states[:0] if law.accelerations is None else law.accelerations


def most_knots(system: HybridSystem, seconds: float, intervals: int) -> int:
    """Any interval may cut a step short, and any step may bring on a reset."""
    impacts = (system.settings.max_events or 0) + 1
    longest = int(system.impact_steps.max(initial=0))
    steps = math.ceil(seconds / system.steps[False]) + impacts * (longest + 1) + intervals
    return steps * (1 + bool(system.declared.resets.any())) + 1


def make_room(job: Rollouts, system: HybridSystem, plans: int, knots: int, intervals: int) -> None:
    model, size, terms = system.model, system.space.size, len(job.weights.start_share)
    for name, width in (("states", size), ("sensors", model.nsensordata), ("ctrl", model.nu)):
        setattr(job, name, np.zeros((plans, knots, width)))
        setattr(job, f"row_{name}", np.zeros((plans * knots, width)))
    job.memories = np.zeros((plans, knots, len(job.memory)))
    job.accelerations = np.zeros((plans, knots, model.nv))
    for name in (
        "is_fine",
        "is_reset",
        "events",
        "disabled",
        "ends_segment",
        "ends_interval",
        "limits",
    ):
        setattr(job, name, np.zeros((plans, knots), np.int64))
    job.fractions, job.rates = np.zeros((2, plans, knots))
    job.touching = np.zeros((plans, knots, len(system.tracker.groups)), bool)
    job.counted = np.zeros((plans, knots, terms), bool)
    job.has_slept, job.is_involved = np.zeros((2, plans, model.ntree), bool)
    job.tallies = np.zeros((plans, 3), np.int64)
    job.lengths, job.firsts = np.zeros((2, plans + 1), np.int64)
    job.residuals = np.zeros((plans * knots, len(job.weights.terms)))
    job.breakpoints = np.zeros((plans, intervals - 1))
    job.values = np.zeros((plans, intervals, model.nu))
    job.lowest, job.highest = np.zeros((2, plans, intervals, model.nu))
    job.effort_residuals = np.zeros((plans * intervals, len(job.weights.effort)))
    job.totals, job.feedback_until = np.zeros((2, plans))


def differences_table(
    rollouts: Rollouts, system: HybridSystem, hybrid: bool, nz: int
) -> Differences:
    """For so many coordinates. Pages that a short prediction never touches take no memory."""
    model, inputs = system.model, len(system.actuators.inputs)
    knots, width = rollouts.states.shape[1], nz + inputs + 1
    rows = knots * (width + 1)
    return Differences(
        rollouts=rollouts,
        turn=[0],
        hybrid=hybrid,
        keys=np.zeros(knots),
        blended=np.zeros((knots, 2)),
        blend=np.zeros((knots, 4)),
        mode_switches=np.zeros(knots),
        states=np.zeros((rows, system.space.size)),
        sensors=np.zeros((rows, model.nsensordata)),
        ctrl=np.zeros((rows, model.nu)),
        sizes=np.zeros((knots, width)),
        moves=np.zeros((knots, width, nz)),
        residuals=np.zeros((rows, len(rollouts.weights.terms))),
        gradients=np.zeros((knots, width, len(rollouts.weights.start_share))),
        knot_moves=np.zeros((nz, nz)),
        knot_gradients=np.zeros((2, width, len(rollouts.weights.start_share))),
        rho=np.zeros((knots, nz)),
        gradient=np.zeros((knots, inputs)),
        carried=np.zeros(nz),
        guard=np.zeros(nz),
        jacobians=np.zeros((2 * knots, width - 1, nz)),
        sources=np.zeros((knots, 2)),
        shares=np.zeros(knots),
    )
