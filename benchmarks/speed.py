"""The loop's speed, and how it grows with the horizon, the duration and the size of the robot.

    python benchmarks/speed.py [stairs] [humanoid] [swing-up] [growth] [hour] [size] [start-up]
        [steering] [video] [clutter] [jacobians]

Each figure is a ratio of times taken in turns, so that a busy spell of the machine slows both.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, nullcontext
from pathlib import Path
from unittest.mock import patch

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import mujoco
import numpy as np
import psutil

import sac_mj
from sac_mj.run.loop import ClosedLoop
from sac_mj.view.display_model import DisplayModel

TURN = 100  # periods
BURST = 25  # bare steps in one call


def stairs() -> None:
    """Bare steps start from the run's own states, and run in C with no Python between them."""
    task = sac_mj.load_task("slip-stairs")
    plain = sac_mj.load_task("slip-stairs", {"predictor.engine": "serial", "duration": 1})
    for threads in (2, 1):
        ratios, speeds, plans, calls, inside, reading = [], [], [], [], [], []
        for seed in range(10):
            loop, bare, bursts = ClosedLoop(task, seed, threads), 0.0, 0
            model, data = task.start()
            in_kernels = _timed(loop.controller._loop.predictor._threads, "share")
            while not loop.finished:
                states = []
                for _ in range(TURN):
                    loop.step()
                    states.append(
                        (loop.data.qpos.copy(), loop.data.qvel.copy(), loop.location.disabled)
                    )
                model.actuator_group[:] = loop.model.actuator_group
                for data.qpos, data.qvel, model.opt.disableactuator in states:
                    began = time.perf_counter()
                    mujoco.mj_step(model, data, BURST)
                    bare, bursts = bare + time.perf_counter() - began, bursts + 1
            run = loop.result()
            wall = run.summary["wall_seconds"]
            reading.append(loop._log.reading_seconds / wall)
            ratios.append(wall / (bare / bursts / BURST))
            speeds.append(task.duration / wall)
            plans += run.plan_seconds[:-1].tolist()
            calls.append(run.summary["predictor_steps"])
            inside.append(in_kernels[0] / wall)
        print(
            f"slip-stairs, {threads} threads: {np.median(ratios):,.0f} bare steps "
            f"({min(ratios):,.0f} to {max(ratios):,.0f}), {np.median(speeds):.1f} times real time; "
            f"plans {1e3 * np.median(plans):.2f} ms, "
            f"{1e3 * np.percentile(plans, 99):.2f} ms at 99%; "
            f"{np.mean(calls):,.0f} predictor steps; {np.mean(inside):.0%} "
            f"in rollouts and differences; reading signals for the record adds "
            f"{np.mean(reading):.0%}"
        )
    print(
        f"the plain engine: {1 / sac_mj.simulate(plain).summary['wall_seconds']:.2f} "
        "times real time"
    )


def humanoid() -> None:
    task = sac_mj.load_task("humanoid-walk")
    runs = [sac_mj.simulate(task, seed, threads=2) for seed in range(5)]
    plans = 1e3 * np.concatenate([run.plan_seconds[:-1] for run in runs])
    speed = task.duration / np.median([run.summary["wall_seconds"] for run in runs])
    print(
        f"humanoid-walk, 2 threads: {speed:.1f} times real time; plans {np.median(plans):.1f} ms, "
        f"{np.percentile(plans, 99):.1f} ms at 99%, in a period of {1e3 * task.period:g}"
    )


def swing_up() -> None:
    task = sac_mj.load_task("cartpole-swingup")
    speeds = [task.duration / sac_mj.simulate(task).summary["wall_seconds"] for _ in range(3)]
    print(f"cartpole-swingup at 1 kHz: {np.median(speeds):.2f} times real time")


def growth() -> None:
    for name, key, base in (
        ("ball-up", "controller.horizon", 0.5),
        ("arm-reach", "controller.horizon", 0.3),
        ("ball-up", "duration", 2),
        ("arm-reach", "duration", 1),
    ):
        fixed = {"duration": 1, "predictor.step": 0.01}
        tasks = [sac_mj.load_task(name, fixed | {key: base * factor}) for factor in (1, 10)]
        times = np.array(
            [[sac_mj.simulate(t).summary["wall_seconds"] for t in tasks] for _ in range(3)]
        )
        print(
            f"{name}: ten times the {key} takes "
            f"{np.median(times[:, 1] / times[:, 0]):.1f} times as long"
        )


def hour() -> None:
    task = _chain(2, {"duration": 3600, "controller.rate": 10, "controller.probes": 2})
    loop, sizes = ClosedLoop(task), []
    for end in (60, 3600):
        while loop.data.time < end - 1e-6:
            loop.step()
        sizes.append(psutil.Process().memory_info().rss / 1e6)
    history = loop._log.history()
    record = (
        history.states.nbytes + history.step_ctrl.nbytes + 2 * history.plan_seconds.nbytes
    ) / 1e6
    print(
        f"an hour of control: {sizes[0]:.0f} MB after a minute, {sizes[1]:.0f} "
        f"MB at the end; its record is {record:.0f} MB"
    )


def size() -> None:
    print(
        "| Joints | SAC planner (ms) | Calls | iLQR planner (ms) | Calls |\n|---|---|---|---|---|"
    )
    for joints in (2, 4, 8, 16, 30):
        cells = []
        for nominal in ("rest", "plan"):
            summary = sac_mj.simulate(_chain(joints, {"controller.nominal": nominal})).summary
            cells += [
                f"{summary['planning_ms']['p50']:.1f}",
                f"{summary['predictor_steps'] / 20:,.0f}",
            ]
        print(f"| {joints} | {' | '.join(cells)} |")


def clutter() -> None:
    places = [[-0.4 - 0.08 * (i % 10), 0.12 * (i // 10) - 0.3, 0.02] for i in range(50)]
    balls = [{"name": f"ball{i}", "sphere": 0.02, "pos": place} for i, place in enumerate(places)]
    tasks = [sac_mj.load_task("pick-place", {"scene.object": each}) for each in ([], balls)]
    runs = [
        [sac_mj.simulate(task, seed, threads=1) for task in tasks] for seed in range(1000, 1005)
    ]
    for name, own in zip(("alone", "beside 50 balls"), zip(*runs, strict=True), strict=True):
        plan = np.mean([run.plan_seconds[:-1].mean() for run in own])
        successes, cost = sum(run.success for run in own), np.median([run.cost for run in own])
        print(f"pick-place {name}: plans {1e3 * plan:.1f} ms; {successes} succeed, at {cost:.3g}")


def jacobians() -> None:
    """One key knot's, along the G1's walk."""
    loop = ClosedLoop(
        sac_mj.load_task(Path(__file__).parent.parent / "examples/robots/g1-walk.toml"), threads=1
    )
    predictor, seconds, keys = loop.controller._loop.predictor, np.zeros(2), 0
    for _ in range(40):
        loop.step()
        for way, is_analytic in enumerate((False, True)):
            predictor.take_jacobians(is_analytic)
            began = time.perf_counter()
            count = predictor.differentiate(0, np.inf).key_count
            seconds[way] += time.perf_counter() - began
        keys += count
    print(f"the G1's Jacobians, by whole steps and analytic: {(1e6 * seconds / keys).round()} µs")


def start_up() -> None:
    for argument in ("--help", "list"):
        times = []
        for _ in range(5):
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "sac_mj", argument], check=True, capture_output=True
            )
            times.append(time.perf_counter() - began)
        print(f"sac-mj {argument}: {np.median(times):.2f} s")


def _chain(joints: int, keys: dict) -> sac_mj.Task:
    """A hanging chain with a motor in every joint, asked to curl."""
    spec = mujoco.MjSpec()
    spec.option.timestep, body = 0.01, spec.worldbody
    for i in range(joints):
        body = body.add_body(pos=[0, 0, -0.1])
        body.add_joint(name=f"j{i}", axis=[0, 1, 0], armature=0.01, damping=0.1)
        body.add_geom(size=[0.02, 0, 0], pos=[0, 0, -0.1], contype=0, conaffinity=0)
    motors = {f"j{i}": 2.0 for i in range(joints)}
    task = {"motors": motors, "cost": [{"signal": "qpos:*", "target": 0.1}], "duration": 0.4}
    return sac_mj.make_task(spec, task | {"controller.rate": 50, "predictor.stride": 2} | keys)


def steering() -> None:
    """Each call's median time, between the plans of a run."""
    for name in ("arm-reach", "humanoid-walk"):
        loop = ClosedLoop(sac_mj.load_task(name), threads=1)
        controller, data, rows = loop.controller, loop.data, []
        target = [0.4, 0.0, 0.3] if name == "arm-reach" else [0.8, 0.0]
        for turn in range(TURN):
            loop.step()
            changes = {"cost[0].target": target, "cost[0].weight": 20 + turn / 10}
            times = [time.perf_counter()]
            controller.update(changes)
            times.append(time.perf_counter())
            controller._updated_loop()
            times.append(time.perf_counter())
            controller.feedback(data.time, data.qpos, data.qvel)
            rows.append([*np.diff([*times, time.perf_counter()]), loop.plan_seconds])
        update, taking, feedback, plan = 1e3 * np.median(rows, axis=0)
        print(
            f"{name}: update {update:.2f} ms, and {taking:.2f} ms more in the next plan; "
            f"feedback {feedback:.2f} ms; a plan {plan:.1f} ms"
        )


def video() -> None:
    """The default video, with and without what is saved on shadows, floors, boxes and coils."""
    run, seconds = sac_mj.simulate(sac_mj.load_task("slip-stairs")), []
    for way in (nullcontext, _drawn_plainly, nullcontext):
        with way(), tempfile.TemporaryDirectory() as scratch:
            began = time.perf_counter()
            sac_mj.render(run, Path(scratch, "climb.mp4"))
            seconds.append(time.perf_counter() - began)
    ours, plain = np.mean(seconds[::2]), seconds[1]
    print(f"the default video: {ours:.0f} s, {ours / plain:.2f} of the {plain:.0f} s drawn plainly")


def _drawn_plainly() -> ExitStack:
    lighten, stack = DisplayModel.lighten, ExitStack()

    def keeping_quads(display: DisplayModel) -> None:
        quads = display.model.vis.quality.numquads
        lighten(display)
        display.model.vis.quality.numquads = quads

    for name, plain in {
        "shadows.render": lambda _, scene, whole, context: mujoco.mjr_render(whole, scene, context),
        "floors.PlainFloors.bounded": lambda _: nullcontext(),
        "floors.PlainFloors.tile": lambda *_: None,
        "display_model.DisplayModel.lighten": keeping_quads,
        "shot.WIRE": mujoco.mjtGeom.mjGEOM_CYLINDER,
    }.items():
        stack.enter_context(patch(f"sac_mj.view.{name}", plain))
    return stack


def _timed(holder: object, name: str) -> list[float]:
    """A list whose one entry is the time spent in a method so far."""
    method, total = getattr(holder, name), [0.0]

    def timed(*arguments: object) -> None:
        began = time.perf_counter()
        method(*arguments)
        total[0] += time.perf_counter() - began

    setattr(holder, name, timed)
    return total


if __name__ == "__main__":
    PARTS = {
        f.__name__.replace("_", "-"): f
        for f in (
            stairs,
            humanoid,
            swing_up,
            growth,
            hour,
            size,
            start_up,
            steering,
            video,
            clutter,
            jacobians,
        )
    }
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
