"""What the derivatives of a step read and write.

They cover n degrees of freedom, which are numbered from 0; the number n stands for the world. A
*column* is an entry of y = (clock, δq, δv, δact, inputs). Spatial vectors are in the world's axes,
about an origin near the robot.
"""

from sac_mj.predict.kernels.plumbing.spatial import Spatials
from sac_mj.predict.kernels.plumbing.struct import (
    F1,
    F2,
    F3,
    I1,
    I2,
    Address,
    Floats,
    Struct,
    Words,
)

# What a group of columns perturbs, and so how much of a step must be run again.
OF_ACCELERATIONS, OF_INPUTS, OF_VELOCITIES, OF_POSITIONS = range(4)
# What a `SensorParts` entry is of.
COORDINATE, POINT, AXIS, QUATERNION, VELOCITY, SPIN, DISTANCE = range(7)
# Where the bias's derivative is found, if the integrator is implicit in it; else 0.
IN_DAMPING, BESIDE_DAMPING = 1, 2
DIST, POS, NORMAL, TANGENT, PRECONTACT = 0, 1, 4, 7, 10  # an `mjPreContact`: its fields and size


class Tree(Struct):
    """The degrees of freedom, and the bodies that they carry."""

    size: int  # n
    dofs: Words  # MuJoCo's number for each
    parents: Words
    # The three rotations of a ball or a free joint move one another, and so go together.
    befores: Words  # the parent of the first that goes with each
    lasts: Words  # and the last that does
    roots: Words  # the body about whose `subtree_com` MuJoCo gives its axis
    bodies: I2  # (bodies, 2): each that moves, and the last degree of freedom that moves it
    geom_dofs: Words  # the same for every geom

    gravity: Address  # these are MuJoCo's, down to `gravity_compensation`
    cdof: Address
    subtree_com: Address
    xipos: Address
    ximat: Address
    masses: Floats
    moments: Floats
    gravity_compensation: Floats

    origin: Spatials  # (1,)
    axes: Spatials  # S; (n + 1,) each, down to `wrenches`
    velocities: Spatials  # V, of what each carries
    accelerations: Spatials  # A, with gravity as an acceleration of the world
    surges: Spatials  # Σ S·a: the part of A that the joints' accelerations give
    axis_rates: Spatials  # V⁻ × S, with V⁻ the velocity before it
    axis_accelerations: Spatials
    velocity_biases: Spatials  # (V⁻ + V⁺) × S
    wrenches: Spatials  # that its subtree needs
    inertias: Spatials  # (n + 1, 6): of what each carries itself
    composites: Spatials  # and with its subtree
    compensated: Spatials  # and the share of that which gravity does not pull
    coriolis: Spatials  # (n + 1, 3): B, of its subtree


class ContactRoom(Struct):
    """What the derivatives of contacts need, beyond `Contacts`."""

    efc: Words  # where `mjData` keeps the addresses of efc_state, _force, _D, _KBIP and _aref
    is_elliptic: int
    geom_types: Words
    colliders: I2  # by the two types: the address of the narrow phase, or 0
    radii: Floats  # the least of a round geom; 0 for any other
    geom_xpos: Address
    geom_xmat: Address
    geom_xquat: Address

    pose: Floats  # (16,): a geom's, while it is perturbed
    turn: Floats  # (4,): the quaternion that perturbs it
    found: F3  # (7, points, PRECONTACT): before, and after each of six perturbations
    counts: Words
    basis: Spatials  # (6,): a unit wrench for each of a contact's forces
    twists: Spatials  # (6,): how its frame follows a twist of the second geom, about its centre
    stiffness: Spatials  # (6,): from the relative acceleration to minus its wrench


class Groups(Struct):
    """Columns that can be perturbed at once, since no output depends on two of them.

    The outputs are the n forces, `act_dot`, and the sensors.
    """

    stages: I1  # (groups,)
    members: I2  # (groups, most): its columns, and then zeros
    owners: I2  # (groups, outputs): the column on which each depends, or 0
    moves_bodies: int  # whether the outputs depend on where the bodies are, and not just on qpos
    outputs: F2  # (3, outputs): unperturbed, and after a perturbation each way
    state: F1
    passive: Floats  # these are MuJoCo's
    actuator: Floats
    constraint: Floats
    bias: Floats
    has_tendon_inertia: int  # which changes with the pose, and is not among the rigid bodies'
    inertial: F2  # (2, nv): M·a + bias less the rigid bodies' part, and room for that part


class SensorParts(Struct):
    """The parts of the sensors that have derivatives in closed form."""

    # (parts, 4): its kind and its first column among the sensors. Then its degree of freedom and
    # the address of its point; or for a coordinate its column; or for a distance its two geoms.
    parts: I2
    weights: F1  # its share of the sensor; or for a distance its cutoff
    ends: Floats  # (6,): room for two geoms' nearest points


class Dynamics(Struct):
    tree: Tree
    contacts: ContactRoom
    groups: Groups
    readings: SensorParts

    places: Words  # (columns,): where each lies in a state, or for an input in `ctrl`
    turns: Words  # and which axis of the quaternion that begins there it turns about, or −1
    mass_entries: I2  # (entries, 3): where each lies in `M`, and its row and its column
    damping_entries: I2  # and in `damping`
    implicit_bias: Words  # (n,)
    is_euler: int
    solves: int  # whether a knot's accelerations must be solved for again
    act_steps: F2  # (2, na): the seconds for which a step integrates each `act_dot`
    act_groups: Words
    act_limits: F2  # (na, 2)

    qvel: Floats  # these are MuJoCo's, down to `damping`
    qacc: F1
    act: F1
    act_dot: Floats
    sparse_mass: Floats
    damping: Floats  # D

    motions: F2  # (4, n): v and a, and those at which the integrator takes the forces
    forces: F2  # (2n, columns): N, and below it E
    act_rates: F2  # (na, columns)
    mass: F2  # (n, n) each: M; H, and later its inverse; and room for a product
    compliance: F2
    product: F2
    responses: F2  # (2n, n): ((M − hD)⁻¹·M·H⁻¹)ᵀ, and below it (M − hD)⁻ᵀ
    rises: F2  # (columns, n): δa₁
    rotation: Floats  # (18,): room for `mjd_quatIntegrate`
