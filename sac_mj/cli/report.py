"""Progress bars, and a run's summary in words."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import itemgetter
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TimeRemainingColumn

from sac_mj.run.fall_detection import find_falls
from sac_mj.run.monitor import worded
from sac_mj.run.record import Run
from sac_mj.run.summary import in_words

MOST_VIOLATIONS, ROUTES_SHOWN = 3, 6
REDRAW_SECONDS = 0.1
LOG_SECONDS = 5.0  # between lines, when standard error is not a terminal


@contextmanager
def progress_bar(label: str, total: float, unit: str = "s") -> Iterator[Callable[..., None]]:
    """Gives a function to call with how much is done, and any remark. It uses standard error."""
    console = Console(stderr=True)
    amount = f"{{task.completed:.{int(unit == 's')}f}} of {total:g} {unit}{{task.fields[remark]}}"
    columns = label, BarColumn(), amount, TimeRemainingColumn()
    # Redrawn by the caller's thread: another would fight the controller for the interpreter.
    bar = Progress(
        *columns,
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
    row = bar.add_task(label, total=total, remark="")
    pause = REDRAW_SECONDS if console.is_interactive else LOG_SECONDS
    due = 0.0

    def update(done: float, remark: str = "") -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        due = time.monotonic() + pause
        bar.update(
            row, completed=done, remark=remark and f", {remark}", refresh=console.is_interactive
        )
        if not console.is_interactive:
            console.out(f"{label}: {amount.format(task=bar.tasks[0])}")

    if not console.is_interactive:
        yield update
        return
    with bar:
        yield update


def describe(run: Run) -> str:
    summary = run.summary
    seconds, wall = summary["sim_seconds"], summary["wall_seconds"]
    verdict = "success" if run.success else "missed its success test"
    violations = summary.get("violations", [])
    if any(each["fails"] for each in violations):
        verdict = "violated a constraint"
    outcome = {
        "finished": verdict if summary["tests"] or not run.success else "finished",
        "diverged": f"the plant diverged after {seconds:g} s: {summary['fault']}",
        "interrupted": f"interrupted after {seconds:g} s",
    }[summary["status"]]
    lines = [f"{summary['task']}, seed {summary['seed']}: {outcome}"]
    for test in summary["tests"]:
        word = "passed" if test["passed"] else "MISSED"
        lines.append(f"  {word:8}  {test['name']} ({in_words(test['value'])})")
    lines += _constraints(summary.get("constraints", []), violations)
    if "env" in summary:
        earned, steps = in_words(summary["return"]), summary["env_steps"]
        lines.append(f"  return    {earned}, in {steps} steps of {summary['env']}")
    lines.append(f"  cost      {run.cost:.5g}")
    if "optimization" in summary:
        lines += _optimization(summary["optimization"], run.cost)
    elif seconds:
        planning, actions = summary["planning_ms"], summary["actions"]
        lines += [
            f"  speed     {seconds:g} s in {wall:.2f} s, {seconds / wall:.2f} times real time",
            f"  planning  {planning['p50']:.1f} ms median, {planning['p99']:.1f} ms at 99%",
            f"  planner   {summary['planner']}: {_actions(summary['planner'], actions)}",
        ]
    if stages := summary.get("stages"):
        begun = [f"{each['stage']} at {each['time']:g} s" for each in stages]
        lines.append(f"  stages    {', '.join(begun[:12])}{', ...' * (len(begun) > 12)}")
    if handovers := summary["handovers"]:
        names = {"lqr": "LQR", "sac": summary["planner"]}
        turns = [f"to {names[each['to']]} at {each['time']:g} s" for each in handovers]
        lines.append(f"  handed    {', '.join(turns[:4])}{', ...' * (len(turns) > 4)}")
    for route in summary.get("routes", [])[:ROUTES_SHOWN]:
        seconds_along = route["seconds"]
        found = "none found" if seconds_along is None else f"takes {seconds_along:.1f} s to follow"
        lines.append(f"  route     from {route['time']:g} s: {found}")
    if stalls := summary.get("stalls"):
        lines.append(
            f"  stalls    {stalls}, with {summary['actions']['restart']} fresh plans taken"
        )
    if not (summary["tests"] and run.success):
        lines += [f"  warning   {fall.text}" for fall in find_falls(run)]
    if diverged := summary["fallbacks"]["diverged_predictions"]:
        lines.append(f"  warning   {diverged} predictions diverged; try a smaller predictor.step")
    if (late := summary["fallbacks"].get("late_plans", 0)) > 1:  # The first takes the longest.
        lines.append(f"  warning   {late} plans overran controller.budget by over a fifth")
    return "\n".join(lines)


def _constraints(constraints: list[dict[str, Any]], violations: list[dict[str, Any]]) -> list[str]:
    """A line for each, and one for each of the worst few of its violations."""
    lines = []
    for key, name, excess in map(itemgetter("key", "name", "excess"), constraints):
        own = [each for each in violations if each["key"] == key]
        if not own and excess is not None:
            room = f"{-excess:.3g} to spare" if excess <= 0 else f"{excess:.3g} beyond, tolerated"
            lines.append(f"  held      {name} ({room})")
        worst = sorted(own, key=lambda each: -(each["excess"] or math.inf))[:MOST_VIOLATIONS]
        for each in (each for each in own if each in worst):
            lines.append(f"  {'VIOLATED' if each['fails'] else 'warning':8}  {worded(each)}")
        if len(own) > len(worst):
            lines.append(f"            and {len(own) - len(worst)} more times")
    return lines


def _optimization(report: dict[str, Any], cost: float) -> list[str]:
    costs, before = report["costs"], report["closed_loop_cost"]
    outcome, seconds = report["outcome"], report["wall_seconds"]
    lines = [f"  search    {outcome} after {len(costs)} iterations, in {seconds:.1f} s"]
    if outcome == "unfinished" and len(costs) > 10 and costs[-11]:
        lines[0] += f"; the last ten changed the cost by {costs[-1] / costs[-11] - 1:+.2%}"
    if report["gap"] is not None:
        return [*lines, f"  cycle     it ends within {report['gap']:.2g} of its start"]
    change = f", so this is {cost / before - 1:+.1%}" if before else ""
    missed = " and missed" * (not report["closed_loop_success"])
    return [*lines, f"  before    the closed loop cost {in_words(before)}{missed}{change}"]


def _actions(planner: str, counts: dict[str, Any]) -> str:
    others = f"{counts['probe']} probes, {counts['carried']} carried on"
    if planner == "sac":
        return f"{counts['closed_form']} closed-form actions, {others}"
    if planner == "ilqr":
        return f"{counts['ilqr']} iLQR steps, {others}"
    return f"{counts['planned']} plans"


def describe_tally(title: str, tally: dict[str, Any]) -> str:
    low, high = tally["interval"]
    lines = [
        f"{title}: {tally['successes']} of {tally['runs']} succeed; 95% interval {low:.0%} to "
        f"{high:.0%}; median cost {in_words(tally['median_cost'])}"
    ]
    if (earned := tally.get("return")) is not None:
        lines.append(
            f"  return {earned['mean']:.1f} on average, with a standard deviation of "
            f"{earned['std']:.1f}; from {earned['min']:.1f} to {earned['max']:.1f}"
        )
    seeds: dict[str, list[str]] = {}
    for failure in tally["failures"]:
        seeds.setdefault(failure["reason"], []).append(str(failure["seed"]))
    return "\n".join(lines + [f"  seed {', '.join(each)} {why}" for why, each in seeds.items()])
