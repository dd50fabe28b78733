"""The arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Task = Annotated[str, typer.Argument(metavar="TASK", help="A bundled task's name, or a task file.")]
TaskOrRecord = Annotated[
    str, typer.Argument(metavar="TASK|DIR", help="A task's name or file, or a run's record.")
]
Seed = Annotated[
    int | None, typer.Option(metavar="N", help="Draws the start and any samples. Default: 0.")
]
Duration = Annotated[float | None, typer.Option(metavar="S", help="Seconds of motion.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a key, as in controller.horizon=0.6."),
]
Planner = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="sac, ilqr, sampling, cem or mppi. Default: the task's."),
]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Default: all cores.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="WHAT=AMOUNT",
        help="Randomize the plant: mass, friction, stiffness or damping (a share, as in mass=0.1), "
        "noise (m or rad), delay (s) or push (N).",
    ),
]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of a Dask scheduler.")]
Study = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Keep the runs in this SQLite file.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Keep a record here.")]
Record = Annotated[Path, typer.Argument(metavar="DIR", help="A run's record.")]
