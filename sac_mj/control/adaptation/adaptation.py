"""What the controller learns of its model's errors in each cycle, and hands to its predictions."""

import copy
from collections.abc import Mapping

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from sac_mj.arrays import Array
from sac_mj.control.adaptation.disturbance import DisturbanceObserver
from sac_mj.control.adaptation.surfaces import SurfaceObserver
from sac_mj.control.latency.delay_compensator import CommandHistory
from sac_mj.control.latency.measurements import checked
from sac_mj.control.problem import Problem
from sac_mj.errors import InputError, located, unknown_name
from sac_mj.plant.contacts import ContactForces
from sac_mj.plant.health import LARGEST
from sac_mj.plant.scratch_data import ScratchData
from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import Belief, Surroundings
from sac_mj.scene.quiet import quieted

Forces = Mapping[str, Array]  # readings, by the text of their `contact_force` signals


class Adaptation:
    """Attributes:
    belief: what it works on.
    published: a finished copy of that, as the surroundings for every prediction.
    homes: where the model has the geoms that the belief moves.
    """

    def __init__(self, problem: Problem) -> None:
        system = problem.system
        self.belief = belief = Belief(copy.copy(system.models[True]))
        belief.model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_SENSOR
        quieted(belief)
        self._surroundings = Surroundings(belief)
        self.observer = DisturbanceObserver(system) if problem.settings.table.adapt else None
        self.surfaces = {
            text: SurfaceObserver(
                belief, tuple(map(tuple, system.geom_ids[np.array(pairs)].tolist()))
            )
            for text, pairs in problem.contacts.items()
        }
        belief.moved = np.hstack([belief.moved, *(each.geoms for each in self.surfaces.values())])
        belief.place_geoms(belief.model)
        self.published = Belief(copy.copy(belief.model))
        self.published.moved, self._publishing = belief.moved, Surroundings(self.published)
        self.homes = belief.model.geom_pos[belief.moved]

    @classmethod
    def of(cls, problem: Problem) -> "Adaptation | None":
        """None if the task gives it nothing to learn."""
        return cls(problem) if problem.settings.table.adapt or problem.contacts else None

    def update(
        self, state: Array, data: mujoco.MjData, sent: CommandHistory, forces: Forces
    ) -> None:
        belief = self.belief
        belief.qfrc_applied = 0
        self._surroundings.take(data)
        known = belief.qfrc_applied.copy()
        if self.observer is not None:
            belief.qfrc_applied = known + self.observer.force
            self.observer.update(state, sent, belief)
            belief.qfrc_applied = known + self.observer.force
        for text, reading in forces.items():
            mujoco.mj_setState(belief.model, belief, state, STATE)
            _, belief.ctrl, belief.model.opt.disableactuator = sent.since(state.item(0))[0]
            self.surfaces[text].update(reading)

    def publish(self) -> Belief:
        self._publishing.take(self.belief)
        return self.published

    def take_over(self, other: "Adaptation") -> None:
        """Keep what another has learnt of the same things."""
        if self.observer is not None and other.observer is not None:
            self.observer.force = other.observer.force
        if np.array_equal(self.homes, other.homes):
            places = other.belief.model.geom_pos[other.belief.moved]
            self.belief.model.geom_pos[self.belief.moved] = places


class ForceReader:
    """Reads a simulated plant as a force sensor would."""

    def __init__(self) -> None:
        self._scratch = ScratchData()

    def read(self, problem: Problem, plant: mujoco.MjData) -> Forces:
        if not (problem.contacts and problem.settings.table.reads_forces):
            return {}
        data = self._scratch.of(plant)
        try:
            mujoco.mj_forward(data.model, data)
        except mujoco.FatalError:
            return {}
        found = {text: ContactForces(pairs)(data) for text, pairs in problem.contacts.items()}
        return {text: normal + friction for text, (normal, friction) in found.items()}


def checked_forces(problem: Problem, forces: Mapping[str, ArrayLike]) -> Forces:
    """A user's readings."""
    if not isinstance(forces, Mapping):
        raise InputError('forces: should be readings by signal, as {"contact_force:pad,table": 9}.')
    found = {}
    with located("forces"):
        for text, value in forces.items():
            if text not in problem.contacts:
                raise unknown_name("contact_force signal", str(text), problem.contacts)
            try:
                found[text] = checked(text, value, (3,) if np.ndim(value) else (), LARGEST).ravel()
            except ValueError:
                raise InputError(
                    f"{text}: should be the normal force, or the three components of the whole "
                    f"force on the first side, not {value!r:.60}."
                ) from None
    return found
