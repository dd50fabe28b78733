"""The list of bundled tasks, from which a viewer's user chooses."""

from sac_mj.task.catalog import list_tasks

FIRST_TASK = "slip-stairs"  # It runs behind the list.


class Picker:
    """Attributes:
    tasks: each one's description, by name.
    marked: the name that Enter would choose.
    chosen: the name that was chosen, until the viewer takes it.
    """

    def __init__(self, is_open: bool) -> None:
        self.tasks, self.is_open = dict(sorted(list_tasks().items())), is_open
        self.marked, self.chosen = FIRST_TASK, ""

    def toggle(self) -> None:
        self.is_open = not self.is_open

    def move(self, rows: int) -> None:
        names = list(self.tasks)
        self.marked = names[(names.index(self.marked) + rows) % len(names)]

    def choose(self, name: str = "") -> None:
        self.marked = self.chosen = name or self.marked
        self.is_open = False

    def take(self) -> str:
        """The choice, once; or else an empty text."""
        chosen = self.chosen
        if chosen:
            self.chosen = ""
        return chosen
