"""The paper's smooth systems: the cart-pendulum, the pendubot and the acrobot."""

import numpy as np
from matplotlib.figure import Figure

from sac_mj.paper.experiment import Experiment, Findings, Outcome, Row, Scenario
from sac_mj.view.charts import BLUE, GREY, RED, guides, panels

ANGLES = np.linspace(0, 2 * np.pi, 20, endpoint=False)
RATES = np.linspace(0, 4 * np.pi, 37)
BASIN_TOLERANCE = 1e-3


def _swing_up(runs: list[Outcome]) -> Findings:
    (run,) = runs
    states = {"θ (rad)": _ending_near_zero(run.qpos[:, 1]), "dθ/dt (rad/s)": run.qvel[:, 1]}
    row = Row("J_pend ≈ 2,215", "At most 2,230", f"{run.values[0]:,.0f}", run.success)
    return Findings([row], {"": _history("Swing-up at 1 kHz", run, states, "m/s²", 25)})


def _track(runs: list[Outcome]) -> Findings:
    (run,) = runs
    states = {"θ (rad)": _ending_near_zero(run.qpos[:, 1]), "cart (m)": run.qpos[:, 0]}
    figure = _history("Swing-up at 10 Hz, on a track of ±2 m", run, states, "m/s²", 4.8)
    guides(figure.axes[0], -2, 2)
    angle, reach = run.values
    row = Row(
        "Inverts within ±2 m",
        "Within 0.1 rad for the last 2 s; the cart within ±2 m",
        f"{angle:.4f} rad; ±{reach:.2f} m; LQR from {run.lqr_since:.1f} s",
        run.success,
    )
    return Findings([row], {"": figure})


def _basin(runs: list[Outcome]) -> Findings:
    starts = np.array([[run.qpos[0, 1], run.qvel[0, 1]] for run in runs])
    passed = np.array([run.success for run in runs])
    settled = np.array([_settling_time(run) for run in runs])
    figure, (axes,) = panels("The starts from which the pendulum is inverted", 1)
    figure.set_size_inches(7, 6)
    angles, rates = starts[passed].T
    dots = axes.scatter(angles, rates, c=settled[passed], marker="s", s=60, vmin=0, vmax=10)
    figure.colorbar(dots, label="time to stay within 0.001 rad and rad/s (s)")
    if not passed.all():
        axes.scatter(*starts[~passed].T, color=RED, marker="x", label="not inverted")
    axes.set(xlabel="θ at the start (rad)", ylabel="dθ/dt at the start (rad/s)")
    axes.margins(0.03)
    axes.grid(False)
    row = Row(
        "740 of 740 starts within 0.001 rad and rad/s at 10 s",
        f"{len(runs)} of {len(runs)}",
        f"{passed.sum()} of {len(runs)}; the slowest by {settled.max():.1f} s",
        bool(passed.all()),
    )
    return Findings([row], {"": figure})


def _two_links(title: str, paper: str, since: float, limit: float, run: Outcome) -> Findings:
    angles = map(_ending_near_zero, run.qpos.T)
    states = dict(zip(("shoulder (rad)", "elbow (rad)"), angles, strict=True))
    row = Row(
        paper,
        f"Both joints within 0.05 rad from {since:g} s on",
        f"{max(run.values):.4f} rad; LQR from {run.lqr_since:.2f} s",
        run.success,
    )
    return Findings([row], {"": _history(title, run, states, "N·m", limit)})


def _history(title: str, run: Outcome, states: dict, unit: str, limit: float) -> Figure:
    figure, (above, below) = panels(title, 2)
    for label, values in states.items():
        above.plot(run.time, values, label=label)
    below.step(run.time, run.ctrl[:, 0], where="post", color=BLUE, linewidth=1)
    below.set_ylabel(f"control ({unit})")
    guides(below, -limit, limit)
    if np.isfinite(run.lqr_since):
        above.axvspan(run.lqr_since, run.time[-1], color=GREY, alpha=0.12, label="LQR")
        below.axvspan(run.lqr_since, run.time[-1], color=GREY, alpha=0.12)
    return figure


def _ending_near_zero(angles: np.ndarray) -> np.ndarray:
    return angles - 2 * np.pi * round(angles[-1] / (2 * np.pi))


def _settling_time(run: Outcome) -> float:
    errors = np.abs([_ending_near_zero(run.qpos[:, 1]), run.qvel[:, 1]]).max(axis=0)
    return float(run.time[errors > BASIN_TOLERANCE].max(initial=0))


def _basin_scenarios(angles: np.ndarray, rates: np.ndarray) -> list[Scenario]:
    return [
        Scenario("cartpole-basin", {"start.qpos.pole": angle, "start.qvel.pole": rate})
        for angle in angles
        for rate in rates
    ]


EXPERIMENTS = {
    "cartpole-swingup": Experiment(_swing_up, [Scenario("cartpole-swingup")]),
    "cartpole-track": Experiment(_track, [Scenario("cartpole-track")]),
    "cartpole-basin": Experiment(
        _basin, _basin_scenarios(ANGLES, RATES), quick=_basin_scenarios(ANGLES[3::7], RATES[::18])
    ),
    "pendubot": Experiment(
        lambda runs: _two_links("Pendubot", "LQR from 1.89 s; upright by 3 s", 3, 7, *runs),
        [Scenario("pendubot")],
    ),
    "acrobot": Experiment(
        lambda runs: _two_links("Acrobot", "Inverted and held", 10, 15, *runs),
        [Scenario("acrobot")],
    ),
}
