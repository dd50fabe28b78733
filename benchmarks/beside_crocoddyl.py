"""One iteration's time for each knot, beside Crocoddyl's FDDP, on the Go1 and on Talos.

    micromamba create -p ENV -c conda-forge crocoddyl example-robot-data
    python benchmarks/beside_crocoddyl.py ENV

Crocoddyl runs in that environment of its own, on its own walking problems. The two take turns, on
one thread each. An iteration is the derivatives, the backward pass and a line search. Needs the dev
extra.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np

ROBOTS = {
    "Go1": ("go1_description/urdf/go1.urdf", "go1_description/srdf/go1.srdf"),
    "Talos": ("talos_data/robots/talos_reduced.urdf", "talos_data/srdf/talos.srdf"),
}
TURNS, ITERATIONS, STEP = 5, 10, 0.01


def theirs(robot: str) -> list[float]:
    """Seconds for each knot: of an iteration, and of its derivatives."""
    import crocoddyl
    import pinocchio
    from crocoddyl.utils.biped import SimpleBipedGaitProblem
    from crocoddyl.utils.quadruped import SimpleQuadrupedalGaitProblem

    urdf, srdf = (
        str(Path(sys.prefix, "share/example-robot-data/robots", f)) for f in ROBOTS[robot]
    )
    model = pinocchio.buildModelFromUrdf(urdf, pinocchio.JointModelFreeFlyer())
    pinocchio.loadReferenceConfigurations(model, srdf)
    pose = model.referenceConfigurations["standing" if robot == "Go1" else "half_sitting"]
    start = np.r_[pose, np.zeros(model.nv)]
    if robot == "Go1":
        gait = SimpleQuadrupedalGaitProblem(model, "FL_foot", "FR_foot", "RL_foot", "RR_foot")
        problem = gait.createTrottingProblem(start, 0.15, 0.08, STEP, 20, 2)
    else:
        gait = SimpleBipedGaitProblem(model, "right_sole_link", "left_sole_link")
        problem = gait.createWalkingProblem(start, 0.2, 0.05, 3 * STEP, 20, 5)
    solver, states = crocoddyl.SolverFDDP(problem), [start] * (problem.T + 1)
    controls, began = problem.quasiStatic(states[:-1]), time.perf_counter()
    solver.solve(states, controls, ITERATIONS, False)
    iteration = (time.perf_counter() - began) / min(solver.iter + 1, ITERATIONS)
    states, controls, began = solver.xs, solver.us, time.perf_counter()
    for _ in range(ITERATIONS):
        problem.calcDiff(states, controls)
    return [iteration / problem.T, (time.perf_counter() - began) / ITERATIONS / problem.T]


def ours(task, seed: int) -> list[float]:
    """The same, along a walk."""
    from sac_mj.run.loop import ClosedLoop

    loop = ClosedLoop(task, seed, threads=1)
    planner, predictor = loop.controller.planner, loop.controller._loop.predictor
    iterations, derivatives = _timed(planner, "_improved"), _timed(predictor, "linearize")
    loop.run()
    knots = task.problem.settings.table.horizon / STEP
    return [np.mean(iterations) / knots, np.mean(derivatives) / knots]


def _timed(holder: object, name: str) -> list[float]:
    method, seconds = getattr(holder, name), []

    def timed(*arguments: object) -> object:
        began, result = time.perf_counter(), method(*arguments)
        seconds.append(time.perf_counter() - began)
        return result

    setattr(holder, name, timed)
    return seconds


def main(environment: Path) -> None:
    import sac_mj
    from sac_mj.task.starter.choices import Choices, Skill
    from sac_mj.task.starter.compose import starter_task

    print(
        "| µs for each knot | Crocoddyl | Ours, at every knot | Ours, at key knots |",
        "|---" * 4 + "|",
        sep="\n",
    )
    for robot, (urdf, _) in ROBOTS.items():
        with tempfile.TemporaryDirectory() as folder:
            path, source = Path(folder, "walk.toml"), f"package://example-robot-data/robots/{urdf}"
            path.write_text(starter_task(source, path.parent, Choices(skill=Skill.WALK)), "utf-8")
            keys = {"duration": 2, "predictor.step": STEP}
            tasks = [sac_mj.load_task(path, keys | more) for more in ({"predictor.stride": 1}, {})]
        command, rows = [environment / "bin/python", "-I", __file__, "--theirs", robot], []
        for seed in range(TURNS):
            rival = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
            rows.append([rival, *(ours(task, seed) for task in tasks)])
        for name, row in zip(
            ("an iteration", "its derivatives"), np.median(rows, 0).T, strict=True
        ):
            print(f"| {robot}: {name} | {' | '.join(f'{1e6 * each:.0f}' for each in row)} |")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--theirs"]:
        print(json.dumps(theirs(sys.argv[2])))
    elif len(sys.argv) == 2 and Path(sys.argv[1], "bin/python").exists():
        main(Path(sys.argv[1]))
    else:
        sys.exit(__doc__)
