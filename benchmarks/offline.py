"""The paper's offline comparison: how long SLSQP and iLQR take to match SAC's J_pend.

Both optimize the whole 4 s swing-up, on MuJoCo, from one small constant control. SLSQP gets the
adjoint's gradient. iLQR, which converges in time to try again, starts from another constant when it
ends in a local minimum. Their J_pend is that of the predictor at the step given.
"""

import contextlib
import time

import ilqr
import numpy as np
from scipy.optimize import minimize

import sac_mj
from sac_mj.predict.kernels.predictor import CompiledPredictor
from sac_mj.predict.plan import Plans

PATIENCE = 40  # s
FIRST_GUESS = 0.5  # m/s²: with none, the hanging pole's gradient is zero
HALVINGS = 0.5 ** np.arange(10)  # iLQR's step lengths: here better than MuJoCo MPC's


class Done(Exception):
    """The goal is reached, or patience is spent."""


class Race:
    def __init__(self, step: float, goal: float) -> None:
        terms = (
            sac_mj.load_task("cartpole-swingup")
            .source.file.success[0]
            .model_dump(exclude_none=True)["cost"]
        )
        keys = {"cost": terms, "controller.horizon": 4, "controller.nominal": FIRST_GUESS}
        self._keys = keys | {"predictor.step": step}
        task = sac_mj.load_task("cartpole-swingup", self._keys)
        self.predictor = CompiledPredictor(task.problem.system, task.problem.cost, True, threads=2)
        data = task.start()[1]
        self.predictor.begin(task.problem.system.space.of(data), 4, data)
        self.step, self.goal, self.best, self.began = step, goal, np.inf, time.perf_counter()

    def note(self, cost: float) -> None:
        self.best = min(self.best, cost)
        if self.best <= self.goal or time.perf_counter() > self.began + PATIENCE:
            raise Done

    def slsqp(self) -> None:
        count = round(4 / self.step)
        breakpoints = self.step * np.arange(1, count)[None]

        def objective(ctrl: np.ndarray) -> tuple[float, np.ndarray]:
            (cost,) = self.predictor.evaluate(Plans(breakpoints, ctrl[None, :, None]))
            self.note(cost)
            return cost, self.step * (
                self.predictor.gradient(0, np.inf).inputs[:count, 0] + 0.3 * ctrl
            )

        guess, options = np.full(count, FIRST_GUESS), {"maxiter": 10_000}
        minimize(
            objective, guess, jac=True, method="SLSQP", bounds=[(-25, 25)] * count, options=options
        )

    def ilqr(self) -> None:
        random, guess, spent = np.random.default_rng(0), FIRST_GUESS, 0.0
        while True:
            solver = ilqr.PlainIlqr(regularization=1e-6, lengths=HALVINGS)
            keys = {"controller.planner": solver, "controller.rest": guess, "controller.tail": 0}
            task = sac_mj.load_task("cartpole-swingup", self._keys | keys | ilqr.KEYS)
            controller, data, costs = sac_mj.Controller(task, threads=2), task.start()[1], []
            self.began = time.perf_counter() - spent
            while len(costs) < 6 or costs[-1] < 0.999 * costs[-6]:
                controller.plan(data)
                costs.append(solver.cost)
                self.note(solver.cost)
            guess, spent = random.uniform(0, 5), time.perf_counter() - self.began


def report() -> list[str]:
    run = sac_mj.simulate(sac_mj.load_task("cartpole-swingup"))
    goal, seconds = run.summary["tests"][0]["value"], run.summary["wall_seconds"]
    lines = ["| Method | Step (s) | J_pend | Seconds | Times SAC's |", "|---|---|---|---|---|"]
    lines.append(f"| SAC, in closed loop | 0.001 | {goal:,.0f} | {seconds:.2f} | 1 |")
    for name, method in (("SLSQP", Race.slsqp), ("iLQR", Race.ilqr)):
        for step in (0.01, 0.001):
            race = Race(step, goal)
            with contextlib.suppress(Done):
                method(race)
            spent = time.perf_counter() - race.began
            note = "" if race.best <= goal else ", and not there"
            lines.append(
                f"| {name} | {step} | {race.best:,.0f} | {spent:.2f}{note} "
                f"| {spent / seconds:.2g} |"
            )
    return lines
