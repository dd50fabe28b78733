"""Probes: sampled pulses, which find improvements across cliffs in the cost."""

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.control.planners.sac.settings import SacSettings
from sac_mj.control.settings import Settings
from sac_mj.plant.actuators import Actuators
from sac_mj.predict.plan import Action


class Probes:
    """Each drives one input to a limit, for a random time. Inputs and signs take turns."""

    def __init__(
        self, settings: Settings, actuators: Actuators, random: np.random.Generator
    ) -> None:
        self._nominal, self._actuators, self._random = settings.nominal, actuators, random
        self._turn = 0
        self._choices: dict[bytes, list[Array]] = {}
        self._extremes = [
            np.where(np.isfinite(limit), limit, settings.nominal + sign * actuators.input_scale)
            for sign, limit in ((1, settings.high), (-1, settings.low))
        ]

    def draw(self, settings: SacSettings, start: float, live: Mask) -> list[Action]:
        """This cycle's probes, of the inputs that are switched on."""
        if not settings.probes:
            return []
        if (key := live.tobytes()) not in self._choices:
            self._choices[key] = self._pulses(live)
        choices, probes = self._choices[key], []
        shortest, longest = settings.probe_durations or (0, 0)
        for _ in range(settings.probes if choices else 0):
            duration = shortest + (longest - shortest) * self._random.random()
            probes.append(Action(choices[self._turn % len(choices)], start, duration, "probe"))
            self._turn += 1
        return probes

    def _pulses(self, live: Mask) -> list[Array]:
        nominal = self._nominal
        return [
            np.where(np.arange(len(nominal)) == index, extremes, nominal)
            for index in self._actuators.inputs.tolist()
            for extremes in self._extremes
            if live[index] and extremes[index] != nominal[index]
        ]
