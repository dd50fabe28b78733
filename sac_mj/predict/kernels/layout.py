"""What the kernels read and write."""

from sac_mj.predict.kernels.plumbing.struct import (
    B1,
    B3,
    F1,
    F2,
    F3,
    I1,
    I2,
    Ints,
    Struct,
    reader,
)

STATES, SENSORS, CTRL = range(3)  # the arrays that a signal can read
LOCATED, SIMULTANEOUS, UNLOCATED = range(3)  # the columns of `Rollouts.tallies`


class System(Struct):
    """A `HybridSystem`. Pairs are indexed by whether a step is fine."""

    nq: int
    nv: int
    steps: F1
    splits: int  # whether a step can be taken in stages, of which a nudge may skip some
    senses_forces: int
    stride: int
    max_events: int
    impact_steps: I1
    is_elastic: B1

    guard_caps: F1  # (groups,): infinite, or the constant guard of a group that is not watched
    guard_groups: I1  # and the rest of `Guards`, for each row
    guard_columns: I1
    guard_signs: F1
    guard_offsets: F1
    guard_is_ball: B1

    mode_needs: I2  # (modes, groups): 1 for touching, −1 for apart
    mode_bits: I1  # what is disabled while each does not hold
    always_off: int
    inputs: I1
    high: F1


class Worker(Struct):
    """One thread's models and data, and room for its sums."""

    models: I1
    coarse_disabled: Ints  # `opt.disableactuator`
    fine_disabled: Ints
    data: int
    ctrl: F1
    sensors: F1
    constraints: Ints  # `nefc`
    warnings: Ints  # `lastinfo` and `number` in turn

    guards_before: F1  # (groups,) each: at a step's start and end
    guards_after: F1
    guards_tried: F1  # at a trial of the root search, and at the last that had crossed
    guards_crossed: F1
    state: F1  # an unnudged step's end, or a trial of the root search
    nudged_state: F1
    tangent: F1


class Residuals(Struct):
    """The residual components that kernels work out themselves: those of the simplest terms."""

    places: I1  # among all the components
    reads: I2  # the signal: its array, and the span of `columns` whose least it is
    columns: I1
    follows: I2  # a target that is a signal: its array, or −1, and its column
    targets: F1
    wraps: B1
    sides: F2  # the range to which the error is cut


class Weights(Struct):
    """A `Cost`: each residual component r adds weight·r² to its term, or weight·r if linear."""

    of_state: Residuals
    of_effort: Residuals
    terms: I1
    running: F1
    terminal: F1
    is_linear: B1
    effort_terms: I1
    effort: F1
    lead: F1  # (terms,)
    modes: I1  # (terms,): −1 for always


class Rollouts(Struct):
    """The predictions of `count` plans, each with room for a fixed number of knots."""

    system: System
    weights: Weights
    workers: I1
    turn: I1
    count: int
    state: F1
    end: float
    edges: F2  # infinite where a plan has fewer pieces
    values: F3

    lengths: I1  # knots; 0 if it diverged
    states: F3
    sensors: F3
    ctrl: F3
    is_fine: I2  # for the step that each knot begins
    events: I2  # the group whose located crossing ends that step, or −1
    disabled: I2  # `opt.disableactuator`
    ends_stretch: I2  # whether the next knot is in another location, or of another kind
    fractions: F2  # how much of the step is taken
    touching: B3
    counted: B3
    tallies: I2

    firsts: I1  # (count + 1,): where each begins among these rows, which have no gaps
    row_states: F2
    row_sensors: F2
    row_ctrl: F2
    residuals: F2
    effort_residuals: F2  # for each piece of each plan
    rates: F2  # the mean of l over each step, effort aside
    totals: F1


class Differences(Struct):
    """The nudges of one prediction's key knots, and the backward pass over them.

    Each key has nz + m + 1 rows: itself, a nudge of each coordinate of x, of each input, and of
    the clock.
    """

    rollouts: Rollouts
    turn: I1
    index: int
    until: float  # steps that begin before this are differentiated in the inputs
    hybrid: int

    keys: I1
    key_count: int
    keys_with_inputs: int
    steps_with_inputs: int
    grazing: int  # events passed without a jump
    stuck: I1  # for each key; −1 if it failed
    states: F2
    sensors: F2
    ctrl: F2
    sizes: F2
    moves: F3  # ∂z⁺ for each row; the first holds the step itself
    residuals: F2

    slopes: F3  # (keys, rows, terms): of l
    rho: F2
    gradient: F2  # Γ
    carried: F1  # (nz,): room for ρ, or for a step, on its way across an event
    guard: F1  # (nz,): room for DΦ
    maps: F3  # and `sensitivities`: as in `LocalModel`
    sensitivities: F3


class Descent(Struct):
    """A quadratic model of J in a plan's S pieces, and the steps that descend it."""

    times: F1  # (K + 1,), from the start of the first piece
    period: float
    lags: F1
    maps: F3
    sensitivities: F3
    weights: F2  # (K + 1, components): ∂²J/∂r²
    input_gradient: F2  # (K, m): Γ
    gradient: F2  # (S, m): ∂J/∂u of the effort; the rest is added
    curvature: F2  # (S, m): of the effort
    lowest: F2  # (S, m): the change that reaches each limit
    highest: F2
    metric: F2
    inverse_metric: F2
    reach: F1
    damping: float
    rounds: I1  # the iterations in each

    changes: F3  # (rounds, S, m)
    vectors: F3  # (6, S, m)
    variations: F2  # (K + 1, nz + m)
    scratch: F2  # (3, nz + m + components)


as_worker, as_rollouts, as_differences, as_descent = map(
    reader, (Worker, Rollouts, Differences, Descent)
)
