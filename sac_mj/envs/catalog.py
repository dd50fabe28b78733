"""Making an environment by its name, such as "dm_control/walker-run"."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from functools import cache
from io import StringIO
from typing import Any

import mujoco

from sac_mj.envs.actions import ActionMap, action_map
from sac_mj.envs.environment import Environment
from sac_mj.errors import InputError, missing_extra, unknown_name


def make(name: str, seed: int) -> tuple[Environment, Any]:
    """After its reset with a seed, and with its first observation. It has no limit of time."""
    suite, own = _parts(name)
    with _quietly():
        if suite == "gymnasium":
            outer = _gymnasium(own, max_episode_steps=-1, disable_env_checker=True)
        else:
            outer = _dm_control(own, random=seed % 2**32, time_limit=math.inf)
        environment = Environment(outer)
        environment.name = name
        return environment, environment.reset(seed)


@cache
def rules(name: str) -> tuple[ActionMap, int | None]:
    """Its actions, and the most of them in an episode, if there is a limit."""
    suite, own = _parts(name)
    with _quietly():
        if suite == "gymnasium":
            limit = (outer := _gymnasium(own)).spec.max_episode_steps
        else:
            limit = (outer := _dm_control(own))._step_limit  # noqa: SLF001 (it has no public one)
        environment = Environment(outer)
        environment.name = name
        return action_map(environment), None if limit in (None, math.inf) else round(limit)


def _parts(name: str) -> tuple[str, str]:
    suite, _, own = name.partition("/")
    # With a colon in it, Gymnasium would import a module that a file has named.
    if suite not in ("gymnasium", "dm_control") or not re.fullmatch(r"[\w./-]+", own):
        raise InputError(
            f'should be like "dm_control/walker-run" or "gymnasium/Hopper-v5", not "{name:.60}".'
        )
    return suite, own


def _gymnasium(name: str, **options: Any) -> Any:
    try:
        import gymnasium
    except ImportError:
        raise missing_extra("Gymnasium", "gymnasium") from None
    if name not in gymnasium.registry:
        with suppress(ImportError):
            import gymnasium_robotics  # noqa: F401 (importing it registers its environments)
    if name not in gymnasium.registry:
        if name.startswith("Adroit") and "AdroitHandDoor-v1" not in gymnasium.registry:
            raise missing_extra("Gymnasium-Robotics", "gymnasium")
        raise unknown_name("environment", name, gymnasium.registry)
    try:
        return gymnasium.make(name, **options)
    except Exception as error:  # Each environment fails in a way of its own.
        raise InputError(f"Gymnasium cannot make {name}: {error!r}.") from None


def _dm_control(name: str, **options: Any) -> Any:
    try:
        from dm_control import suite
    except ImportError:
        raise missing_extra("dm_control", "dm-control") from None
    known = {f"{domain}-{task}": (domain, task) for domain, task in suite.ALL_TASKS}
    if name not in known:
        raise unknown_name("environment", name, known)
    return suite.load(*known[name], task_kwargs=options)


@contextmanager
def _quietly() -> Iterator[None]:
    """These packages remark on missing displays, and MuJoCo would log in the working folder."""
    handler = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda text: None)
    try:
        with warnings.catch_warnings(), redirect_stderr(StringIO()):
            warnings.simplefilter("ignore")
            yield
    finally:
        mujoco.set_mju_user_warning(handler)
