"""The `sac-mj` command. MuJoCo is imported only by the commands that need it."""

import io
import os
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from sac_mj.cli.status import BAD_INPUT, INTERRUPTED
from sac_mj.errors import InputError
from sac_mj.task.catalog import list_tasks

app = typer.Typer(
    help="Sequential Action Control for MuJoCo.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Task = Annotated[str, typer.Argument(metavar="TASK", help="A bundled task's name, or a task file.")]
TaskOrRecord = Annotated[
    str, typer.Argument(metavar="TASK|DIR", help="A task's name or file, or a run's record.")
]
Seed = Annotated[
    int | None, typer.Option(metavar="N", help="Draws the start and the probes. Default: 0.")
]
Duration = Annotated[float | None, typer.Option(metavar="S", help="Seconds of motion.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a key, as in controller.horizon=0.6."),
]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Default: all cores.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")]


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
    overrides: Overrides = None,
    threads: Threads = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep a record here.")] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    force: Force = False,
) -> None:
    """Run a task's closed loop, and say how it went."""
    _import_mujoco()
    from sac_mj.cli.commands import Request, run_task

    request = Request(task, seed, duration, overrides or [], threads)
    raise typer.Exit(run_task(request, out, json, force))


@app.command()
def render(
    source: TaskOrRecord,
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="FILE", help=".mp4, .gif, or .png (a time-lapse)."),
    ],
    size: Annotated[str | None, typer.Option(metavar="WxH", help="In pixels.")] = None,
    seed: Seed = None,
    duration: Duration = None,
    overrides: Overrides = None,
    threads: Threads = None,
    force: Force = False,
) -> None:
    """Write a video of a task or of a record."""
    _import_mujoco()
    from sac_mj.cli.commands import Request, render_source

    request = Request(source, seed, duration, overrides or [], threads)
    raise typer.Exit(render_source(request, output, size, force))


@app.command()
def view(
    source: TaskOrRecord,
    seed: Seed = None,
    duration: Duration = None,
    overrides: Overrides = None,
    threads: Threads = None,
) -> None:
    """Watch a task or a record in MuJoCo's viewer."""
    _import_mujoco()
    from sac_mj.cli.commands import Request, view_source

    raise typer.Exit(view_source(Request(source, seed, duration, overrides or [], threads)))


@app.command()
def reproduce(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Default: all experiments.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a new folder, reproduction.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer seeds and starts.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print the table as JSON.")] = False,
    force: Force = False,
) -> None:
    """Reproduce the paper's results and figures."""
    _import_mujoco()
    from sac_mj.cli.reproduce import reproduce_paper

    raise typer.Exit(reproduce_paper(names or [], out, quick, json, force))


def _import_mujoco() -> None:
    """Without `MUJOCO_GL`, since a back end that fails to load would fail the import too."""
    asked = os.environ.pop("MUJOCO_GL", None)
    import mujoco

    if asked is not None:
        os.environ["MUJOCO_GL"] = asked
    # MuJoCo's default also leaves a MUJOCO_LOG.TXT in the working folder.
    mujoco.set_mju_user_warning(lambda text: print(f"MuJoCo warns: {text}", file=sys.stderr))


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every console has the paper's symbols.
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="sac-mj")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
