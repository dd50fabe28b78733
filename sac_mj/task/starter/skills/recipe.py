"""What a skill adds to a starter task."""

from dataclasses import dataclass, field
from typing import Any

from sac_mj.task.starter.text import rows

Row = dict[str, Any]

JOLT = {"*": {"uniform": [-0.5, 0.5]}}  # rad/s, so that each seed gives another run


@dataclass(frozen=True)
class Recipe:
    """All of a task but the robot and its drives.

    Attributes:
        costs, tests, stages: each row under the comment that explains it, which may be empty.
        start, angles, how: more keys of `[start]` and `[start.qpos]`, and a remark on them.
        objects: more of `[[scene.object]]`.
        tables: whole tables, as text.
        weakness: why the robot will probably fail, with the figures.
    """

    description: str
    duration: float
    costs: list[tuple[str, Row]] = field(default_factory=list)
    tests: list[tuple[str, Row]] = field(default_factory=list)
    stages: list[tuple[str, Row]] = field(default_factory=list)
    start: Row = field(default_factory=dict)
    angles: Row = field(default_factory=dict)
    how: str = ""
    objects: list[Row] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)
    weakness: str = ""

    @property
    def lists(self) -> list[str]:
        """They must come before the first table of a file."""
        own = {"cost": self.costs, "stage": self.stages, "success": self.tests}
        return [rows(key, each) for key, each in own.items() if each]
