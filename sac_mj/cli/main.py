"""The `sac-mj` command. MuJoCo is imported only by the commands that need it."""

import os
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

import sac_mj
from sac_mj.cli.options import (
    Cluster,
    Duration,
    Force,
    Json,
    Out,
    Overrides,
    Planner,
    Record,
    Seed,
    Study,
    Task,
    TaskOrRecord,
    Threads,
    Vary,
)
from sac_mj.cli.status import BAD_INPUT, INTERRUPTED
from sac_mj.errors import InputError
from sac_mj.files import noting_reads
from sac_mj.shutdown import interrupt_on_shutdown, lost_output, outlive_the_terminal
from sac_mj.task.catalog import list_tasks
from sac_mj.task.starter.choices import Base, Drives, Skill

app = typer.Typer(
    help="Sequential Action Control for MuJoCo.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"sac-mj {sac_mj.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command("list")
def list_() -> None:
    """List the bundled tasks."""
    tasks = list_tasks()
    for name, description in tasks.items():
        print(f"{name:{max(map(len, tasks))}}  {description}")


@app.command()
def run(
    task: Task,
    seed: Seed = None,
    duration: Duration = None,
    planner: Planner = None,
    overrides: Overrides = None,
    vary: Vary = None,
    threads: Threads = None,
    out: Out = None,
    json: Json = False,
    force: Force = False,
) -> None:
    """Run a task's closed loop, and say how it went."""
    _import_mujoco()
    from sac_mj.cli.commands import Request, run_task

    request = Request(task, seed, duration, overrides, threads, vary, planner)
    raise typer.Exit(run_task(request, out, json, force))


@app.command()
def optimize(
    task: Task,
    out: Out = None,
    iterations: Annotated[int, typer.Option(metavar="N", help="The most iLQR steps.")] = 100,
    periodic: Annotated[
        float | None, typer.Option(metavar="S", help="Find one cycle of so many seconds.")
    ] = None,
    seed: Seed = None,
    duration: Duration = None,
    overrides: Overrides = None,
    threads: Threads = None,
    json: Json = False,
    force: Force = False,
) -> None:
    """Optimize a task's whole motion offline, and run it on the plant."""
    _import_mujoco()
    from sac_mj.cli.commands import Request, optimize_task

    request = Request(task, seed, duration, overrides, threads)
    raise typer.Exit(optimize_task(request, iterations, periodic, out, json, force))


@app.command()
def render(
    source: TaskOrRecord,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help=".mp4, .gif, or .png (a still). Default: the task's name, as .mp4.",
        ),
    ] = None,
    beside: Annotated[
        str | None, typer.Argument(metavar="[TASK|DIR]", help="Another, beside it.")
    ] = None,
    size: Annotated[str | None, typer.Option(metavar="WxH", help="In pixels.")] = None,
    camera: Annotated[str | None, typer.Option(metavar="NAME", help="One of the model's.")] = None,
    speed: Annotated[float, typer.Option(metavar="X", help="0.25 is slow motion.")] = 1.0,
    style: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a still: lapse, filmstrip or ghosts.")
    ] = None,
    poses: Annotated[
        str | None, typer.Option(metavar="N|T,T", help="In a still: how many, or their times.")
    ] = None,
    white: Annotated[bool, typer.Option("--white", help="A white floor and sky.")] = False,
    caption: Annotated[bool, typer.Option(help="Draw the name, the time and the mode.")] = True,
    seed: Seed = None,
    duration: Duration = None,
    planner: Planner = None,
    overrides: Overrides = None,
    vary: Vary = None,
    threads: Threads = None,
    force: Force = False,
) -> None:
    """Write a video or a still of a task or of a record."""
    _import_mujoco()
    from sac_mj.cli.commands import Request, parse_poses, render_source
    from sac_mj.view.look import Look

    request = Request(source, seed, duration, overrides, threads, vary, planner)
    look = Look(camera, speed, style, parse_poses(poses), white, caption)
    raise typer.Exit(render_source(request, beside, output, size, look, force))


@app.command()
def view(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[TASK|DIR]", help="A task's name or file, or a record. Default: a picker."
        ),
    ] = None,
    web: Annotated[bool, typer.Option("--web", help="In a browser, with sliders.")] = False,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, max=65535, help="Default, or 0: the first free from 8080."
        ),
    ] = None,
    public: Annotated[
        bool, typer.Option("--public", help="Listen beyond this machine, with no password.")
    ] = False,
    asynchronous: Annotated[
        bool, typer.Option("--async", help="Plan against the wall clock, as on hardware.")
    ] = False,
    assist: Annotated[
        bool, typer.Option("--assist", help="The keys drive the actuators, unless that does harm.")
    ] = False,
    seed: Seed = None,
    duration: Duration = None,
    planner: Planner = None,
    overrides: Overrides = None,
    vary: Vary = None,
    threads: Threads = None,
    out: Out = None,
    force: Force = False,
) -> None:
    """Watch and steer a task, or replay a record."""
    _import_mujoco()
    from sac_mj.cli.view import Request, Viewing, view_source
    from sac_mj.view.live.picker import FIRST_TASK

    viewing = Viewing(web, port, public, asynchronous, assist, out, force, source is None)
    source = FIRST_TASK if source is None else source
    raise typer.Exit(
        view_source(Request(source, seed, duration, overrides, threads, vary, planner), viewing)
    )


@app.command()
def plot(
    record: Record,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help=".png, .svg or .pdf.")
    ],
    panels: Annotated[
        str | None, typer.Option(metavar="A,B", help="Only these, such as control,cost.")
    ] = None,
    force: Force = False,
) -> None:
    """Plot a record's signals, controls, costs, modes and planning time."""
    _import_mujoco()
    from sac_mj.cli.commands import plot_record

    raise typer.Exit(plot_record(record, output, panels, force))


@app.command()
def export(
    record: Record,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE.csv")],
    force: Force = False,
) -> None:
    """Write a record as a CSV file."""
    _import_mujoco()
    from sac_mj.cli.commands import export_record

    raise typer.Exit(export_record(record, output, force))


@app.command()
def init(
    model: Annotated[
        str, typer.Argument(metavar="ROBOT", help="A URDF or MJCF file, or menagerie://NAME.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="TASK.toml", help="Default: ROBOT.toml."),
    ] = None,
    skill: Annotated[
        Skill | None, typer.Option(help="What the robot should do. Default: keep its pose.")
    ] = None,
    base: Annotated[Base | None, typer.Option(help="Free to move, or fixed to the world.")] = None,
    floor: Annotated[bool | None, typer.Option(help="Add a floor.", show_default=False)] = None,
    feet: Annotated[
        str, typer.Option(metavar="A,B", help="Bodies, sites or geoms.", show_default=False)
    ] = "",
    keyframe: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Start from it; one for each robot.")
    ] = None,
    crouch: Annotated[
        bool | None, typer.Option(help="Bend the legs to stand.", show_default=False)
    ] = None,
    drives: Annotated[Drives | None, typer.Option(help="What to add to the joints.")] = None,
    armature: Annotated[
        float | None, typer.Option(metavar="KG_M2", min=0, max=1e6, help="Of every joint.")
    ] = None,
    exclude: Annotated[bool, typer.Option(help="Exclude links that overlap at the start.")] = True,
    force: Force = False,
) -> None:
    """Write a first task file for your own robot. Each option overrides a guess."""
    _import_mujoco()
    from sac_mj.cli.studies import Choices, init_task

    names = [name.strip() for name in feet.split(",") if name.strip()]
    choices = Choices(base, floor, names, keyframe or (), crouch, drives, armature, exclude, skill)
    raise typer.Exit(init_task(model, output, force, choices))


@app.command()
def check(
    task: Task,
    seed: Seed = None,
    duration: Duration = None,
    planner: Planner = None,
    overrides: Overrides = None,
    vary: Vary = None,
    threads: Threads = None,
    json: Json = False,
) -> None:
    """Say why a task misbehaves, and which setting to change."""
    _import_mujoco()
    from sac_mj.cli.studies import Request, check_task

    raise typer.Exit(
        check_task(Request(task, seed, duration, overrides, threads, vary, planner), json)
    )


@app.command()
def sweep(
    task: Task,
    seeds: Annotated[int, typer.Option(metavar="N", min=1, help="How many.")] = 20,
    first_seed: Annotated[int, typer.Option(metavar="N", min=0)] = 0,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="Try each of these values, or N from LOW:HIGH:N."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Draw the map of a grid of two keys."),
    ] = None,
    vary: Vary = None,
    duration: Duration = None,
    planner: Planner = None,
    overrides: Overrides = None,
    threads: Threads = None,
    cluster: Cluster = None,
    study: Study = None,
    dataset: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the episodes as a Minari dataset.")
    ] = None,
    frames: Annotated[
        str | None, typer.Option(metavar="WxH", help="Put camera frames of this size in it.")
    ] = None,
    camera: Annotated[
        str | None, typer.Option(metavar="NAME", help="One of the model's, for those frames.")
    ] = None,
    json: Json = False,
    force: Force = False,
) -> None:
    """Measure a task's success rate over seeds, settings and plants."""
    _import_mujoco()
    from sac_mj.cli.studies import DatasetOptions, Farm, Request, sweep_task

    if dataset is not None and grid:
        raise InputError("--grid: does not go with --dataset, which holds the runs of one task.")
    if frames is not None and dataset is None:
        raise InputError("--frames: needs --dataset.")
    if camera is not None and frames is None:
        raise InputError("--camera: needs --frames.")
    options = None if dataset is None else DatasetOptions(dataset, frames, camera, force)
    request = Request(task, None, duration, overrides, threads, vary, planner)
    farm = Farm(cluster, study, json)
    chosen = range(first_seed, first_seed + min(seeds, 10**9))
    raise typer.Exit(sweep_task(request, farm, chosen, grid or [], options, output, force))


@app.command()
def tune(
    task: Task,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="TUNED.toml")],
    trials: Annotated[int, typer.Option(metavar="N", min=1, max=100_000)] = 40,
    seeds: Annotated[int, typer.Option(metavar="N", min=1, max=10_000, help="In each trial.")] = 4,
    validate: Annotated[
        int, typer.Option(metavar="N", min=1, max=10_000, help="Fresh seeds.")
    ] = 20,
    weight: Annotated[
        list[str] | None, typer.Option(metavar="TERM", help="Tune this cost term's weights too.")
    ] = None,
    ranges: Annotated[
        list[str] | None, typer.Option("--range", metavar="KEY=LOW,HIGH", help="Search any key.")
    ] = None,
    objective: Annotated[
        str | None,
        typer.Option(metavar="cost|return", help="By default the return, if the task has an env."),
    ] = None,
    vary: Vary = None,
    duration: Duration = None,
    planner: Planner = None,
    overrides: Overrides = None,
    threads: Threads = None,
    cluster: Cluster = None,
    study: Study = None,
    json: Json = False,
    force: Force = False,
) -> None:
    """Search for better settings, and write them to a new task file."""
    _import_mujoco()
    from sac_mj.cli.studies import Farm, Request, tune_task

    request = Request(task, None, duration, overrides, threads, vary, planner)
    farm = Farm(cluster, study, json)
    budget, keys = (trials, seeds, validate), (weight or [], ranges or [])
    raise typer.Exit(tune_task(request, farm, output, force, budget, keys, objective))


@app.command()
def identify(
    task: Task,
    data: Annotated[
        Path,
        typer.Option(metavar="DIR|FILE.csv", help="A record, or a log of joints and commands."),
    ],
    unknown: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY", help="Such as bodies.hand.mass. Default: the task's `information`."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="FITTED.toml", help="With a .png of the fit beside it."
        ),
    ] = None,
    overrides: Overrides = None,
    threads: Threads = None,
    json: Json = False,
    force: Force = False,
) -> None:
    """Fit masses, frictions, dampings and gains to a measured motion."""
    _import_mujoco()
    from sac_mj.cli.identify import Request, identify_task

    request = Request(task, overrides=overrides, threads=threads)
    raise typer.Exit(identify_task(request, data, unknown or [], output, json, force))


@app.command()
def reproduce(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Default: all experiments.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a new folder, reproduction.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer seeds and starts.")] = False,
    json: Json = False,
    force: Force = False,
) -> None:
    """Reproduce the paper's results and figures."""
    _import_mujoco()
    from sac_mj.cli.reproduce import reproduce_paper

    raise typer.Exit(reproduce_paper(names or [], out, quick, json, force))


def _import_mujoco() -> None:
    """Without `MUJOCO_GL`, since a back end that fails to load would fail the import too."""
    # The matrices are small, and the linear algebra's own threads would only fight MuJoCo's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    asked = os.environ.pop("MUJOCO_GL", None)
    import mujoco

    if asked is not None:
        os.environ["MUJOCO_GL"] = asked
    # MuJoCo's default also leaves a MUJOCO_LOG.TXT in the working folder.
    mujoco.set_mju_user_warning(lambda text: print(f"MuJoCo warns: {text}", file=sys.stderr))
    warnings.formatwarning = lambda message, *_: f"warning: {message}\n"


def main() -> None:
    interrupt_on_shutdown()
    outlive_the_terminal()
    try:
        with noting_reads(set()):
            app(prog_name="sac-mj")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except MemoryError:
        print("error: out of memory. Try a shorter horizon, or fewer objects.", file=sys.stderr)
        sys.exit(BAD_INPUT)
    finally:
        if (cause := lost_output()) is not None:
            print(f"error: cannot write to the standard output: {cause}.", file=sys.stderr)
            sys.exit(BAD_INPUT)
