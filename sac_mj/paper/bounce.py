"""The paper's one-dimensional bouncing mass, against its solution in closed form."""

import numpy as np
from matplotlib.figure import Figure

from sac_mj.analysis.analyze import Analysis, Variation, analyze
from sac_mj.arrays import Array
from sac_mj.paper.experiment import Experiment, Findings, Outcome, Row
from sac_mj.task.loading import load_task
from sac_mj.task.task import Task
from sac_mj.view.charts import GREY, guides, panels

G, END, WEIGHTS = 9.81, 0.8, np.array([200, 0.01])
TAU, PUSH, EPSILON = 0.1, -5.0, 0.1
IMPACT = np.sqrt(2 / G)
SPEED = G * IMPACT
SALTATION = np.array([[-1, 0], [2 * G / SPEED, -1]])
TOLERANCE = 0.02
STEP = 0.0005


def exact_flow(start: float, time: float, crosses: bool) -> Array:
    """The map from a variation of (z, ż) at one time to that at a later one."""
    if not crosses:
        return np.array([[1, time - start], [0, 1]])
    return exact_flow(IMPACT, time, False) @ SALTATION @ exact_flow(start, IMPACT, False)


def exact_adjoint(start: float, bounced: bool) -> Array:
    """ρ, as the integral of ∂l/∂x carried back. Three Gauss points a flight make it exact."""
    nodes, shares = np.polynomial.legendre.leggauss(3)
    flights = [(start, END, True)] if bounced else [(start, IMPACT, False), (IMPACT, END, True)]
    rho = np.zeros(2)
    for first, last, after in flights:
        for time, share in zip(first + (nodes + 1) / 2 * (last - first), shares, strict=True):
            since = time - 2 * IMPACT * after  # the top of this flight
            slope = 2 * WEIGHTS * [1 - G * since**2 / 2, -G * since]
            rho += share / 2 * (last - first) * slope @ exact_flow(start, time, after != bounced)
    return rho


def _judge(_: list[Outcome]) -> Findings:
    task = load_task("bounce", {"predictor.step": STEP})
    found = analyze(task)
    (event,), time = found.events, found.time
    varied = found.variation(TAU, [PUSH])
    gradient = found.insertion_gradient([PUSH])
    later, bounced = time >= TAU - 1e-9, time > event.time
    inner = varied.cost + np.vecdot(found.adjoint, varied.state)

    rho = np.array(list(map(exact_adjoint, time, bounced)))
    psi = np.array([exact_flow(TAU, *each) for each in zip(time, bounced, strict=True)]) @ [0, PUSH]
    nu, delay = exact_adjoint(TAU, False)[1] * PUSH, EPSILON * PUSH * (IMPACT - TAU) / SPEED
    errors = {
        "Ψ": _error(varied.state[later], psi[later]),
        "ρ": _error(found.adjoint, rho),
        "Π": _error(event.saltation.ravel(), SALTATION.ravel()),
    }
    sides = bounced.argmax() - np.array([1, 0])
    ours, exact = gradient[sides], PUSH * rho[sides, 1]
    rows = [
        Row(
            "Ψ, ρ and Π",
            "Within 2% of the analytic ones",
            ", ".join(f"{name} {error:.1%}" for name, error in errors.items()),
            max(errors.values()) < TOLERANCE,
        ),
        Row(
            "ε·ρ·Ψ is constant, at 4",
            f"Within 2% of {EPSILON * nu:.3f} throughout",
            f"{EPSILON * inner[later].min():.3f} to {EPSILON * inner[later].max():.3f}",
            _error(inner[later], nu) < TOLERANCE,
        ),
        Row(
            "Δt = −0.04 s",
            f"Within 2% of {delay:.4f} s",
            f"{EPSILON * varied.delays[0]:.4f} s",
            _error(EPSILON * varied.delays, delay) < TOLERANCE,
        ),
        Row(
            "The gradient changes sign at the impact",
            f"Within 2% of {exact[0]:.1f} to {exact[1]:.1f}",
            f"{ours[0]:.1f} to {ours[1]:.1f}",
            _error(ours[None], exact[None]) < TOLERANCE,
        ),
    ]
    figures = {
        "-trajectory": _trajectories(task, found, varied),
        "-variation": _variations(found, varied, np.where(later, inner, np.nan)),
        "-gradient": _gradients(time, gradient, PUSH * rho[:, 1]),
    }
    return Findings(rows, figures)


def _error(ours: Array, exact: Array | float) -> float:
    """The largest error of any column, against that column's largest value."""
    exact = np.broadcast_to(exact, ours.shape)
    return float((np.abs(ours - exact).max(axis=0) / np.abs(exact).max(axis=0)).max())


def _trajectories(task: Task, found: Analysis, varied: Variation) -> Figure:
    _, data = task.start()
    pushed = []
    while data.time < END:
        data.ctrl[0] = PUSH * (TAU - EPSILON <= data.time < TAU)
        task.step(data)
        pushed.append((data.time, data.qpos[0]))
    figure, (axes,) = panels("A dropped mass, pushed down for its first 0.1 s", 1)
    axes.plot(found.time, found.qpos, label="nominal")
    axes.plot(*np.transpose(pushed), label="pushed")
    axes.plot(found.time, found.qpos[:, 0] + EPSILON * varied.state[:, 0], label="nominal + εΨ")
    axes.set_ylabel("z (m)")
    return figure


def _variations(found: Analysis, varied: Variation, inner: Array) -> Figure:
    figure, (above, middle, below) = panels("The variation and its adjoint", 3)
    above.plot(found.time, varied.cost, label="ν")
    above.plot(found.time, inner, "--", color="black", label=r"$\bar\rho\cdot\bar\Psi$")
    middle.plot(found.time, varied.state, label=["Ψ of z", "Ψ of ż"])
    below.plot(found.time, found.adjoint, label=["ρ of z", "ρ of ż"])
    return figure


def _gradients(time: Array, ours: Array, exact: Array) -> Figure:
    figure, (axes,) = panels("The hybrid mode insertion gradient of a push down", 1)
    axes.plot(time, exact, color=GREY, linewidth=5, alpha=0.4, label="analytic")
    axes.plot(time, ours, label="from MuJoCo")
    guides(axes, 0)
    axes.set(xlabel="time of the push, τ (s)", ylabel="dJ/dλ⁺")
    return figure


EXPERIMENTS = {"bounce": Experiment(_judge)}
