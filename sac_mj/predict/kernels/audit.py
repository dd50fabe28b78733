"""Whether the forces' derivatives give a model's Jacobians, found by trying whole steps too."""

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.stiffness import speculates
from sac_mj.predict.kernels.predictor import CompiledPredictor
from sac_mj.predict.kernels.tables import force_sensors
from sac_mj.predict.plan import Plans
from sac_mj.predict.predictor import Choice
from sac_mj.predict.tolerances import PERTURBATION
from sac_mj.scene.marks import feels_applied_forces

TOLERANCE = 0.01  # on the median of the errors at the knots tried
PLANS, INTERVALS, STEPS = 2, 4, 32  # that are tried
LARGE = 30  # degrees of freedom, beyond which fewer steps are tried
SPREAD = 0.2  # of their controls about the rest control, as a share of each input's scale
SPEED = 0.3  # m/s or rad/s: the spread of the velocities from which they start
WHOLE_STEP_SENSORS = [
    getattr(mujoco.mjtSensor, f"mjSENS_{name}")
    for name in ("CONTACT", "TACTILE", "E_POTENTIAL", "E_KINETIC")
]
LOCAL_FORCES = mujoco.mjtSensor.mjSENS_ACTUATORFRC, mujoco.mjtSensor.mjSENS_JOINTACTFRC


def choose_jacobians(system: HybridSystem) -> Choice:
    """The same for every seed and thread count: the motions tried are drawn from a fixed seed."""
    asked = system.settings.jacobians
    if asked == "auto" and system.options.jacobians == "steps":
        return Choice(False, "the planner asks for them")
    if asked == "steps":
        return Choice(False, "predictor.jacobians asks for them")
    if (obstacle := _obstacle(system)) is not None:
        return Choice(False, obstacle)
    if asked != "auto":
        return Choice(True, "predictor.jacobians asks for them")
    errors = disagreement(system)
    if not errors.size:
        return Choice(False, "the motions on which the two are compared diverge")
    if np.isnan(errors).sum() > len(errors) / 2:
        return Choice(True, "differences of whole steps are too noisy on this model")
    error = float(np.nanmedian(errors))
    if error < TOLERANCE:
        return Choice(True, f"they are within {max(error, 1e-4):.2%} of whole steps on this model")
    return Choice(False, f"the analytic ones are off from them by {error:.1%} on this model")


def disagreement(system: HybridSystem) -> Array:
    """At knots of random motions from the start: the larger relative error, of A − I and of B.

    It is NaN where whole steps under two sizes of perturbation disagree, and so prove nothing.
    """
    actuators, start, random = system.actuators, system.start, np.random.default_rng(0)
    steps = min(STEPS, max(INTERVALS, STEPS * LARGE**2 // system.model.nv**2))
    seconds = steps * system.steps[False]
    noise = np.zeros((PLANS, INTERVALS, len(start.ctrl)))
    noise[..., actuators.inputs] = random.normal(
        0, SPREAD, (PLANS, INTERVALS, len(actuators.inputs))
    )
    values = (start.ctrl + noise * actuators.input_scale).clip(actuators.low, actuators.high)
    breakpoints = start.time + np.tile(seconds * np.arange(1, INTERVALS) / INTERVALS, (PLANS, 1))
    predictor = CompiledPredictor(system, Cost([]), hybrid=True, threads=1)
    state = system.space.of(start)
    state[system.space.qvel] += random.normal(0, SPEED, system.model.nv)
    predictor.begin(state, seconds, start)
    errors: list[float] = []
    with np.errstate(all="ignore"):
        predictor.evaluate(Plans(breakpoints, values))
        for plan in range(PLANS):
            if not len(predictor.trajectory(plan).knots.states):
                continue
            ways = (False, PERTURBATION), (False, -3 * PERTURBATION), (True, PERTURBATION)
            whole, again, analytic = (_jacobians(predictor, plan, *way) for way in ways)
            errors += np.where(
                _errors(again, whole) < TOLERANCE, _errors(analytic, whole), np.nan
            ).tolist()
    return np.array(errors)


def _jacobians(
    predictor: CompiledPredictor, plan: int, is_analytic: bool, perturbation: float
) -> Array:
    """(A − I, B)ᵀ at each key; shape (keys, nx + m, nx)."""
    predictor.take_jacobians(is_analytic, perturbation)
    job = predictor.differentiate(plan, np.inf)
    moves = job.moves[: job.key_count - 1, 1:-1, 1:]
    return np.array(moves - np.eye(*moves.shape[1:]))


def _errors(found: Array, truth: Array) -> Array:
    """The larger relative error at each key, of A − I and of B."""
    nx = truth.shape[2]
    errors = [
        np.linalg.norm(found[:, rows] - truth[:, rows], axis=(1, 2))
        / np.linalg.norm(truth[:, rows], axis=(1, 2)).clip(min=1e-6)
        for rows in (slice(nx), slice(nx, None))
    ]
    return np.nan_to_num(np.maximum(*errors), nan=1.0)


def _obstacle(system: HybridSystem) -> str | None:
    """What rules the analytic Jacobians out, if anything does."""
    model = system.models[False]
    if model.nflex:
        return "the model has a flex"
    if speculates(system.model):
        return "the model has speculative contacts"
    if feels_applied_forces(model):
        return "predictor.applied_forces is set"
    if model.opt.integrator == mujoco.mjtIntegrator.mjINT_DISCRETE:
        return "the model's integrator is the discrete one"
    if not np.isin(force_sensors(system), [int(kind) for kind in LOCAL_FORCES]).all():
        return "the cost reads a sensor of acceleration or of contact force"
    if np.isin(model.sensor_type[system.is_read], [int(kind) for kind in WHOLE_STEP_SENSORS]).any():
        return "the cost reads a sensor of contacts or of energy"
    is_adhesive = (model.actuator_trntype == mujoco.mjtTrn.mjTRN_BODY).any()
    if is_adhesive or model.geom_adhesion.any() or model.pair_adhesion.any():
        return "the model has adhesion"
    if model.geom_surfacevel.any() or model.pair_solreffriction.any():
        return "the model sets surfacevel or solreffriction"
    if model.opt.enableflags & mujoco.mjtEnableBit.mjENBL_DIAGEXACT:
        return "the model enables diagexact"
    return None
