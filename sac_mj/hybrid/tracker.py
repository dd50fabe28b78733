"""The contact-mode tracker: from what touches to the hybrid location and its modes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.errors import InputError, unknown_name
from sac_mj.hybrid.groups import GeomPair, Group, key_of
from sac_mj.plant.actuators import Actuators
from sac_mj.schema import Names, Table

_LIMIT_KINDS = {
    int(mujoco.mjtConstraint.mjCNSTR_LIMIT_JOINT): "joint",
    int(mujoco.mjtConstraint.mjCNSTR_LIMIT_TENDON): "tendon",
}


class ModeTable(Table):
    """`[modes.NAME]`: holds while all of `touching` touch and none of `apart` does."""

    touching: Names = []
    apart: Names = []


@dataclass(frozen=True, eq=False)
class Location:
    """A hybrid location q: the set of contact groups that touch."""

    contacts: tuple[str, ...]
    modes: tuple[str, ...]
    touching: Mask  # (groups,)
    holds: Mask  # (modes,)
    disabled: int  # the value of `opt.disableactuator`
    live: Mask  # (nu,): the controls whose actuators are switched on

    @property
    def label(self) -> str:
        """Its modes, or failing those its contacts."""
        return ", ".join(self.modes or self.contacts) or "free"


class Tracker:
    """Finds the location, from a prediction's guards or from a plant's own contacts."""

    def __init__(
        self,
        groups: Sequence[Group],
        declared: Sequence[str],
        modes: Mapping[str, ModeTable],
        actuators: Actuators,
    ) -> None:
        self.groups = [group.name for group in groups]
        for name in set(declared) & set(self.groups):
            raise InputError(f"guards.{name}: a contact group has that name already.")
        self.groups += declared
        self.modes = list(modes)
        self._tables = modes
        self._actuators = actuators
        self._group_of: dict[tuple[int | str, int], int] = {}
        for index, group in enumerate(groups):
            for member in (*group.members, *group.in_plant):
                self._group_of[key_of(member)] = index
                if isinstance(member, GeomPair):
                    self._group_of[member.second, member.first] = index
        self._predicted = {key_of(member) for group in groups for member in group.members}
        for name, table in modes.items():
            self._check(name, table)
        self._location = lru_cache(maxsize=4096)(self._describe)
        self._of_contacts = lru_cache(maxsize=1024)(self._match)

    def from_guards(self, guards: Array) -> Location:
        return self.touching(guards < 0)

    def touching(self, groups: Mask) -> Location:
        return self._location(groups.tobytes())

    def from_contacts(
        self, model: mujoco.MjModel, data: mujoco.MjData, declared: bytes = b""
    ) -> Location:
        """The location of a plant now. Refreshes its contacts, which `mj_step` leaves stale.

        `declared` says which of the declared guards are below zero.
        """
        if len(self.groups) == len(declared):
            return self._location(declared)
        mujoco.mj_fwdPosition(model, data)
        return self.as_found(data, declared)

    def as_found(self, data: mujoco.MjData, declared: bytes = b"") -> Location:
        """From the contacts that a data has. After `mj_step`, they are those of its start."""
        geoms = excluded = kinds = ids = b""
        if data.ncon:
            contact = data.contact
            geoms, excluded = contact.geom.tobytes(), contact.exclude.tobytes()
        if data.nl:
            limits = slice(data.ne + data.nf, data.ne + data.nf + data.nl)
            kinds, ids = data.efc_type[limits].tobytes(), data.efc_id[limits].tobytes()
        return self._of_contacts(geoms, excluded, kinds, ids, declared)

    def geom_pairs(self) -> dict[tuple[int, int], int]:
        """The group of each pair of geoms that can collide in a prediction, in either order."""
        pairs = [(a, b) for a, b in self._predicted if isinstance(a, int)]
        return {each: self._group_of[each] for a, b in pairs for each in ((a, b), (b, a))}

    def needs(self) -> Indices:
        """1 where a mode needs a group touching, and −1 where apart; shape (modes, groups)."""
        tables = self._tables.values()
        needs = [[(g in t.touching) - (g in t.apart) for g in self.groups] for t in tables]
        return np.array(needs, np.intp).reshape(len(self.modes), len(self.groups))

    def imposing(self, mode: str, location: Location) -> Location:
        """The nearest location to this one in which a mode holds."""
        if mode not in self._tables:
            raise unknown_name("mode", mode, self.modes)
        table = self._tables[mode]
        contacts = {*location.contacts, *table.touching} - {*table.apart}
        return self._location(bytes(name in contacts for name in self.groups))

    def _match(
        self, geoms: bytes, excluded: bytes, kinds: bytes, ids: bytes, declared: bytes
    ) -> Location:
        """From MuJoCo's arrays as bytes, by which the result is remembered."""
        pairs, apart, limits, limited = (
            np.frombuffer(b, np.int32) for b in (geoms, excluded, kinds, ids)
        )
        members = [*map(tuple, pairs.reshape(-1, 2)[apart == 0].tolist())]
        members += zip(map(_LIMIT_KINDS.get, limits.tolist()), limited.tolist(), strict=True)
        touching = bytearray(len(self.groups) - len(declared))
        for member in members:
            if member in self._group_of:  # A flex's contacts belong to no group.
                touching[self._group_of[member]] = True
        return self._location(bytes(touching) + declared)

    def _describe(self, touching: bytes) -> Location:
        contacts = tuple(name for name, touch in zip(self.groups, touching, strict=True) if touch)
        modes = tuple(
            name
            for name, table in self._tables.items()
            if set(table.touching) <= set(contacts) and set(table.apart).isdisjoint(contacts)
        )
        disabled = self._actuators.disabled(modes)
        return Location(
            contacts,
            modes,
            touching=np.frombuffer(touching, dtype=bool),
            holds=np.array([name in modes for name in self.modes], dtype=bool),
            disabled=disabled,
            live=self._actuators.live(disabled),
        )

    def _check(self, mode: str, table: ModeTable) -> None:
        for key, names in (("touching", table.touching), ("apart", table.apart)):
            for name in names:
                if name not in self.groups:
                    error = unknown_name("contact", name, self.groups)
                    raise InputError(f"modes.{mode}.{key}: {error}")
        if both := set(table.touching) & set(table.apart):
            raise InputError(f'modes.{mode}: "{min(both)}" cannot be both touching and apart.')
