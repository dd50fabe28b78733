"""What the kernels read and write."""

import mujoco

from sac_mj.predict.kernels.dynamics_layout import Dynamics
from sac_mj.predict.kernels.plumbing.struct import (
    B1,
    B2,
    B3,
    F1,
    F2,
    F3,
    I1,
    I2,
    Bytes,
    Ints,
    Ints2,
    Struct,
    reader,
)

SOURCES = "states", "sensors", "ctrl", "product", "ground", "landing"  # of an `Addend`
STATES, SENSORS, CTRL, PRODUCT, GROUND, LANDING = range(len(SOURCES))
NO_CONTACTS = int(mujoco.mjtDisableBit.mjDSBL_CONTACT)
LOCATED, SIMULTANEOUS, UNLOCATED = range(3)  # the columns of `Rollouts.tallies`
NOTHING, POSITIONS, VELOCITIES = range(3)  # what a perturbation leaves as it was: `mjtStage`


class Sums(Struct):
    """Sums of `Addend`s, and the terrain that they read."""

    firsts: I1  # (sums + 1,): where the addends of each begin
    factors: F1  # (addends,)
    reads: I2  # (addends, 3): its source, and its span of `columns`
    columns: I1
    headings: I2  # (addends, 2): as in `Addend`, or −1
    aheads: F1
    ground_model: int  # what rays meet
    ground_data: int
    ground_group: Bytes
    ground_level: float  # its height, if it is level everywhere; else NaN
    edges: F2
    gravity: float


class DeclaredGuards(Struct):
    """A `Declared` with no Python function. Each guard is a sum, less a level."""

    sums: Sums
    levels: F1  # (guards,)
    has_reset: B1
    scales: F2  # (guards, state size)
    adds: F2


class System(Struct):
    """A `HybridSystem`. Pairs are indexed by whether a step is fine."""

    nq: int
    nv: int
    steps: F1
    splits: int  # whether a step can be taken in stages, of which a perturbation may skip some
    mixes_stages: int  # whether the stage of the positions reads the velocities too
    senses_forces: int
    stride: int
    guards_contacts: int  # whether no contact can exist while every guard is positive
    is_cubic: int  # whether keys are evenly spaced, and joined by cubics
    max_events: int
    is_fourth_order: int
    impact_steps: I1
    is_elastic: B1

    guard_caps: F1  # (groups,): infinite, or the constant guard of a group that is not watched
    guard_groups: I1  # and the rest of `Guards`, for each row
    guard_columns: I1
    guard_signs: F1
    guard_offsets: F1
    guard_is_ball: B1
    declared: DeclaredGuards  # They are the last of the groups.

    mode_needs: I2  # (modes, groups): 1 for touching, −1 for apart
    mode_bits: I1  # what is disabled while each does not hold
    always_off: int
    inputs: I1
    low: F1  # (nu,) each: the limits of `ctrl`
    high: F1
    max_rates: F1
    servo_entries: I1  # these six are those of `Servos`
    servo_outputs: I1
    servo_laws: F2
    servo_forces: F2
    servo_dofs: I1
    servo_gears: F1

    geoms: int
    pair_keys: F1  # first·geoms + second, in order, for the geom pairs of groups with no guard
    pair_groups: I1


class Contacts(Struct):
    """A data's `mjContact`s, a row for each."""

    count: Ints  # `ncon`
    floats: F2
    dist: int  # these six are columns of `floats`
    pos: int
    frame: int
    includemargin: int
    friction: int
    mu: int
    ints: Ints2
    dim: int  # these four are columns of `ints`
    geom: int
    exclude: int
    efc_address: int


class Worker(Struct):
    """One thread's models and data, and room for its sums."""

    models: I1
    coarse_disabled: Ints  # `opt.disableactuator`
    fine_disabled: Ints
    coarse_flags: Ints  # `opt.disableflags`
    data: int
    ctrl: F1
    sensors: F1
    warm_start: F1
    actuator_length: F1
    actuator_velocity: F1
    constraints: Ints  # `nefc`
    limits: Ints  # `nl`
    smooth_accelerations: F1
    tree_asleep: Ints
    cycle: int  # that of `Rollouts` in which its trees were put to sleep
    contacts: Contacts
    dynamics: Dynamics
    warnings: Ints  # `lastinfo` and `number` in turn

    guards_before: F1  # (groups,) each: at a step's start and end
    guards_after: F1
    guards_tried: F1  # at a trial of the root search, and at the last that had crossed
    guards_crossed: F1
    state: F1  # an unperturbed step's end, or a trial of the root search
    perturbed_state: F1
    ray: F2  # (2, 3): its origin and its direction
    tangent: F1
    room: F2  # (2, state size)


class Residuals(Struct):
    """The residual components that kernels work out themselves: those of the simplest terms."""

    places: I1  # among all the components
    is_coordinate: B1  # whether it is an entry of the state, less a constant
    sums: Sums  # each component's signal, and then the signal that its target follows
    plain: I2  # (components, 2): the array and the column, if that is all that it reads; or −1
    # Whether it is a weighted sum of sensors, less a level. If so these go with its addends.
    is_linear: B1
    levels: F1
    factors: F1
    columns: I1
    constants: F1  # of the targets
    is_held: B1
    targets: F1  # the constants, with what is held added
    ray: F2
    wraps: B1
    sides: F2  # the range to which the error is cut

    timed: I1  # (components,): its column in the next two tables, or −1
    times: F1  # in order, as counts of `TICK`
    offsets: F2  # (times, ·): what its target adds at each time
    gates: F2  # and 1 if it counts then, or else 0
    has_missed: int  # whether a row has had a time that is not among them

    turn_places: I1  # the first of each rotation's three components
    turn_columns: I1  # where its quaternion begins among the sensors
    turn_targets: F2  # (rotations, 4)
    turn_leaders: I1  # where a target that is a sensor begins, or −1


class CostTable(Struct):
    """A `Cost`: each residual component r adds weight·r² to its term, or weight·r if linear."""

    of_state: Residuals
    of_effort: Residuals
    terms: I1
    running: F1
    terminal: F1
    is_linear: B1
    bounding: F1  # `running` for what a rollout can read by itself, and that is never negative
    effort_terms: I1
    effort: F1
    smoothing: F1  # (nu,): as in `Cost`
    start_share: F1  # (terms,)
    modes: I1  # (terms,): −1 for always


class FeedbackLaw(Struct):
    """A `Feedback`."""

    times: F1  # of its states
    states: F2
    gains: F3
    earlier: F2
    accelerations: F2  # It may have no rows.


class SpeedTrial(Struct):
    """The constraint filter's quick trial, where the joints' speeds are all that it holds."""

    columns: I1  # (limits,) each, as in `Skipping`
    signs: F1
    limits: F1
    jolts: F1
    kept_share: float  # of the room to a limit, that a step must leave
    model: int
    data: int
    ctrl: F1
    warm_start: F1
    room: F2  # (2, state size)


class Following(Struct):
    """A plan with feedback, and the command that it gives a plant."""

    system: System  # just its sizes and its steps
    model: int
    breakpoints: F1
    values: F2
    law: FeedbackLaw
    entries: I1  # of `ctrl`, for the servos that get a feedforward
    columns: I1  # where their joints' velocities lie in a state
    following: F2  # as in `Servos`
    spare: float  # h − dt

    state: F1
    seconds: float
    last: F1  # the last command, less its feedforward
    interval: int  # of the law, in which that fell
    before: F1  # the last command of the interval before
    ctrl: F1
    feedforward: F1
    trial: SpeedTrial
    sent_at: float  # the time of the last command
    limits: F2  # (3, nu): the least and the greatest `ctrl`, and the limits on its rate
    room: F2  # (2, state size)


class Rollouts(Struct):
    """The predictions of `count` plans, each with room for a fixed number of knots."""

    system: System
    weights: CostTable
    workers: I1
    turn: I1
    count: int
    must_hold: int  # whether the held targets have yet to be read, in this cycle
    state: F1
    memory: F1  # the rest of it, that a step can change
    end: float
    low: F1  # (nu,) each: the limits of `ctrl` in this stage
    high: F1
    last: F1  # what was commanded before the prediction; NaN where that is not known
    interval_length: float  # the seconds over which a change of `ctrl` counts
    breakpoints: F2  # infinite where a plan has fewer intervals
    values: F3  # under feedback, a rollout leaves here what it applied
    lowest: F3  # and here the range from which that could be chosen
    highest: F3

    cycle: int  # It counts the cycles.
    is_idle: B1  # (trees,), or empty if none is ever left asleep
    is_loose: B1
    geom_trees: I1
    has_slept: B2  # (plans, trees): throughout the prediction
    is_involved: B2  # and whether the controls can have any effect on it

    has_feedback: int  # if so, no coarse step straddles two intervals
    law: FeedbackLaw
    ceiling: float  # A plan is given up once it is known to cost more.
    feedback_until: F1  # for each plan

    lengths: I1  # knots; 0 if it diverged
    states: F3
    sensors: F3
    ctrl: F3
    accelerations: F3
    memories: F3
    is_fine: I2  # for the step that each knot begins
    events: I2  # the group whose located crossing ends that step, or −1
    is_reset: I2  # whether that step takes no time, and applies the resets that are due
    disabled: I2  # `opt.disableactuator`
    ends_segment: I2  # whether the next knot is in another location, or of another kind
    ends_interval: I2  # whether the clock ends that step, at a breakpoint or the horizon's end
    limits: I2  # how many joint and tendon limits act
    fractions: F2  # how much of the step is taken
    touching: B3
    counted: B3
    tallies: I2

    firsts: I1  # (count + 1,): where each begins among these rows, which have no gaps
    row_states: F2
    row_sensors: F2
    row_ctrl: F2
    residuals: F2
    effort_residuals: F2  # for each interval of each plan
    rates: F2  # the mean of l over each step, effort aside
    totals: F1


class Differences(Struct):
    """The perturbations of one prediction's key knots, and the backward pass over them.

    Each key has nz + m + 1 rows: itself, a perturbation of each coordinate of x, of each input,
    and of the clock.
    """

    rollouts: Rollouts
    turn: I1
    index: int
    until: float  # steps that begin before this are differentiated in the inputs
    hybrid: int
    is_analytic: int  # whether they come from the forces' derivatives, and not from whole steps
    perturbation: float

    keys: I1
    key_count: int
    blended: I2  # (knots, 2): the first of the keys that make up each knot, and how many do
    blend: F2  # (knots, 4): their weights
    keys_with_inputs: int
    steps_with_inputs: int
    grazing: int  # events passed without a jump
    mode_switches: I1  # for each key; −1 if it failed
    states: F2
    sensors: F2
    ctrl: F2
    sizes: F2
    moves: F3  # ∂z⁺ for each row; the first holds the step itself
    residuals: F2

    gradients: F3  # (keys, rows, terms): of l
    knot_moves: F2  # (nz, nz) and (2, rows, terms): room for those of a knot between keys
    knot_gradients: F3
    rho: F2
    gradient: F2  # Γ
    carried: F1  # (nz,): room for ρ, or for a step, on its way across an event
    guard: F1  # (nz,): room for DΦ
    jacobians: F3  # these four are as in `Linearization`
    sources: I2
    shares: F1
    sensitivities: F3
    differenced: I1  # the components that have sensitivities
    stored: int  # how many Jacobians there are


class Taps(Struct):
    """Some of a plant's sensors, which each step leaves in its data."""

    numbers: I2  # (·, 2): the column of each, and its address
    distances: I2  # (·, 3): the column of each, and its two geoms
    farthest: F1
    rows: F2  # for each step


class PlantSteps(Struct):
    """A plant, and what its location is read from."""

    model: int
    data: int
    has_groups: int
    count: Ints  # `ncon`
    limits: Ints  # `nl`
    warnings: Ints  # `lastinfo` and `number` in turn
    contacts: Ints2  # its `mjContact`s, read as ints
    columns: I1  # of those: the two geoms, and `exclude`
    states: F2  # from which each step began
    kept: I2  # those columns before the first step
    most: int
    taken: int
    is_unchanged: int
    ctrl: F1  # the plant's
    sent: F2  # and what it was in each step
    taps: Taps

    # For steps that follow a plan with feedback.
    following: Following
    before_limits: Ints  # `ne` and `nf`
    limit_fields: I1  # where the data keeps the addresses of efc_type and efc_id
    fingerprint: int  # of the last step's contacts and limits


LOWER, UPPER = 1, 2


class Given(Struct):
    """A plan, its linearization and its cost, from which a `Riccati` problem is posed."""

    times: F1  # (S + 1,): the ends of its intervals
    values: F2  # (S, nu) each
    is_open: B2
    last: F1  # these two are the `Command` before it
    interval_length: float

    errors: F2  # these six are as in `Linearization`
    counted: B2
    rates: F1
    is_fine: B1
    low: F2
    high: F2

    terms: I1  # these four are as in `CostTable`
    running: F1
    terminal: F1
    start_share: F1
    free_sides: F1  # (components,): the sign of the errors that cost nothing, or 0
    least: F1  # (m,) each: the inputs' own limits, and the limit and the weight of their rates
    most: F1
    max_rates: F1
    smoothing: F1


class Riccati(Struct):
    """A linear-quadratic problem along K steps, in S intervals, and its solution.

    y = (δz, δu) has w = nz + m entries. Each interval holds its δu through its steps. With
    `has_rates`, an interval's δu depends on the previous one's, and K has nu more columns.
    """

    given: Given
    nv: int  # of those that have rows
    times: F1  # these six are as in `Linearization`
    jacobians: F3
    sources: I2
    shares: F1
    sensitivities: F3
    coordinates: I1
    gradients: F2  # (K + 1, components): ∂J/∂e
    hessians: F2  # and ∂²J/∂e²
    time_gradients: F1  # (K + 1,): ∂J/∂t, as a knot lengthens one step and shortens the next
    intervals: I1  # (K,): of each step; −1 for one that can no longer be changed
    first_steps: I1  # (S,): of each interval
    effort_gradients: F2  # (S, nu): ∂l/∂u
    effort_hessians: F2
    regularization: float  # the factor of `metric` that is added to Quu, for each second
    metric: F2
    lowest: F2  # (S, m): the change that reaches each limit
    highest: F2
    force_limits: I2  # (S, m): LOWER | UPPER, for those that are a servo's limits of force
    servo_columns: I2  # (m, 2): where the position and the velocity of a servo's joint lie in z
    servo_gains: F2  # (m, 2): how a setpoint follows those two, to keep its force
    has_rates: int  # whether the rate of some control has a limit or a cost
    rate_limits: I2  # (S, m): LOWER | UPPER, for those that are limits on the rate
    rate_gradients: F2  # (S, m): ∂J/∂Δ, for the change Δ from the previous interval
    rate_hessians: F1  # (m,)
    is_open_loop: B1  # (S,): whether an interval goes without feedback
    inputs: I1

    k: F2  # (S, nu): the feedforward step
    K: F3  # (S, nu, nz): the gains
    decrease: float  # of J, as the model expects it of the whole step; NaN if there is none

    # Working memory. The first six matrices are `padded`, and equally wide.
    Qyy: F2
    F: F2
    left: F2  # two factors of a product
    right: F2
    crossed: F2  # PᵀQE
    Quy: F2  # (m, ·): with rates, its last columns are those of the previous δu
    Qy: F1
    kept: F1  # the diagonal of E
    zeros: F1
    changed: I1  # where P puts each row of W
    changed_Qy: F1
    inverse: F2  # of the scaled Quu
    Quu: F2  # (m, m), scaled; this and the next four are for `mju_boxQP`
    Qu: F1
    own_k: F1  # (m,): the present interval's
    factor: F2
    free: Ints
    is_free: B1
    is_tied: B1  # to the previous interval, by the limit on its rate


as_worker, as_rollouts, as_differences = map(reader, (Worker, Rollouts, Differences))
as_plant_steps, as_riccati, as_following = map(reader, (PlantSteps, Riccati, Following))
