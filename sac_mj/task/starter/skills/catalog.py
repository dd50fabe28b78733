"""The skills by name."""

import mujoco

from sac_mj.errors import located
from sac_mj.task.starter.anatomy import Robot
from sac_mj.task.starter.choices import Skill
from sac_mj.task.starter.skills.backflip import backflip
from sac_mj.task.starter.skills.get_up import get_up
from sac_mj.task.starter.skills.jump import jump
from sac_mj.task.starter.skills.reach import reach
from sac_mj.task.starter.skills.recipe import Recipe
from sac_mj.task.starter.skills.walk import walk
from sac_mj.task.starter.skills.walker import Walker

ON_LEGS = {Skill.WALK: walk, Skill.GET_UP: get_up, Skill.JUMP: jump, Skill.BACKFLIP: backflip}


def recipe_for(
    skill: Skill, model: mujoco.MjModel, data: mujoco.MjData, robots: list[Robot]
) -> Recipe:
    """The model has its drives, and the data is at the start."""
    with located(f"--skill {skill}"):
        if skill == Skill.REACH:
            return reach(model, data, robots)
        return ON_LEGS[skill](Walker.among(model, data, robots))
