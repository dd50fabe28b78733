"""Walking ahead, to the clock of a gait."""

from sac_mj.task.starter.costs import effort_terms, holding_terms
from sac_mj.task.starter.skills.recipe import Recipe
from sac_mj.task.starter.skills.walker import Walker
from sac_mj.task.starter.text import table
from sac_mj.task.starter.walking import controller_table, gait_keys, speed_term

DURATION = 5.0
THRUST = 2.0  # times its weight, since half of its legs must bear it


def walk(walker: Walker) -> Recipe:
    model, data, robot = walker.model, walker.data, walker.robot
    speed = speed_term(model, data, robot)
    terms = [speed, *holding_terms(model, data, [robot]), *effort_terms(model, [robot])]
    far = round(walker.place[0] + DURATION * speed["target"][0] / 2, 2)
    gait = "The feet rise in turn. Where they land is the controller's choice."
    return Recipe(
        f"In this task the robot walks at {speed['target'][0]:g} m/s.",
        DURATION,
        costs=[("", term) for term in terms],
        tests=[
            ("", {"name": "gets ahead", "signal": f"pos:{walker.name}", "axes": "x", "min": far}),
            *walker.standing_tests(last=DURATION),
        ],
        start={"qvel": {"*": {"uniform": [-0.2, 0.2]}}},
        tables=[
            controller_table(model, data, robot),
            table("[gait]", gait_keys(model, data, robot), gait),
        ],
        weakness=walker.weakness("to walk", THRUST),
    )
