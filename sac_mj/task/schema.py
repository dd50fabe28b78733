"""The task file: its keys, their types and their defaults."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from sac_mj.control.settings import ControllerTable, LqrTable
from sac_mj.cost.constraints import ConstraintTable
from sac_mj.cost.files.motion_file import ReferenceTable
from sac_mj.cost.gait import GaitTable
from sac_mj.cost.stages import StageTable
from sac_mj.cost.success import SuccessTable
from sac_mj.cost.term_table import TermTable
from sac_mj.hybrid.declared import GuardTable
from sac_mj.hybrid.groups import Sides
from sac_mj.hybrid.system import PredictorTable
from sac_mj.hybrid.tracker import ModeTable
from sac_mj.plant.actuators import ActuatorTable
from sac_mj.scene.assembly import Additions
from sac_mj.schema import AS_GIVEN, MOST_ENTRIES, Point, Positive, Table, one_or_more
from sac_mj.task.sensing import EstimatorTable
from sac_mj.task.start import StartTable
from sac_mj.task.world import PlantTable, PushTable

FORMAT = 1


class CoilTable(Table):
    """`[[view.coil]]`: a spring drawn between two points. It exerts no force."""

    between: Annotated[list[str], Field(min_length=2, max_length=2)]
    radius: Positive = 0.05
    turns: Annotated[int, Field(ge=1, le=50)] = 10


class ViewTable(Table):
    """`[view]`. The camera's defaults come from the model."""

    follow: str | None = None
    trace: str | None = None
    distance: Positive | None = None
    azimuth: float | None = None
    elevation: Annotated[float, Field(ge=-90, le=90)] | None = None
    lookat: Point | None = None
    offset: Point = [0.0, 0.0, 0.0]
    coil: list[CoilTable] = []


def _plant(value: object) -> object:
    return {"model": value} if isinstance(value, str) else value


class TaskFile(Additions):
    format: Annotated[int, Field(ge=1)] = FORMAT
    description: str = ""
    model: str | None = None
    env: str | None = None
    duration: Positive = 10.0
    start: StartTable = StartTable()
    plant: Annotated[PlantTable, BeforeValidator(_plant)] = PlantTable()
    estimator: EstimatorTable | None = None
    push: Annotated[list[PushTable], Field(max_length=MOST_ENTRIES)] = []
    contacts: dict[str, Sides] = {}
    guards: dict[str, GuardTable] = {}
    modes: dict[str, ModeTable] = {}
    actuators: dict[str, ActuatorTable] = {}
    controller: ControllerTable = ControllerTable()
    lqr: LqrTable | None = None
    predictor: PredictorTable = PredictorTable()
    reference: ReferenceTable | None = None
    stage: Annotated[list[StageTable], Field(max_length=MOST_ENTRIES)] = []
    cost: Annotated[list[TermTable], Field(min_length=1, max_length=MOST_ENTRIES)]
    constraint: Annotated[list[ConstraintTable], Field(max_length=MOST_ENTRIES)] = []
    gait: Annotated[GaitTable | list[GaitTable], one_or_more(GaitTable), AS_GIVEN] | None = None
    success: Annotated[list[SuccessTable], Field(max_length=MOST_ENTRIES)] = []
    view: ViewTable = ViewTable()
    # Only records have this: the size of each registered signal, so that they replay without it.
    python_signals: dict[str, Annotated[int, Field(ge=1, le=100_000)]] | None = None
