"""Walking ahead, to the clock of a gait."""

from sac_mj.scene.parts import labels
from sac_mj.task.starter.costs import effort_terms, holding_terms
from sac_mj.task.starter.skills.recipe import Recipe, Row
from sac_mj.task.starter.skills.walker import Walker
from sac_mj.task.starter.text import rounded, table
from sac_mj.task.starter.walking import controller_table, gait_keys, speed_term

DURATION = 5.0
THRUST = 1.8  # times its weight, since half of its legs bear nearly all of it
SWING_SHARE = 0.22  # of the speed at which it can swing a foot: the fastest that it walks
FLAT = 50.0  # the weight on a foot's tilt. Without it the heel rises, and the toe stays behind.
ANKLED = 6  # joints in a leg that can hold its foot flat


def walk(walker: Walker) -> Recipe:
    model, data, robot = walker.model, walker.data, walker.robot
    speed = _speed(walker)
    feet = [labels(model, "body")[leg.foot] for leg in robot.legs if len(leg.joints) >= ANKLED]
    terms = [
        speed,
        *holding_terms(model, data, [robot]),
        *({"signal": f"quat:{foot}", "target": "start", "weight": FLAT} for foot in feet),
        *effort_terms(model, [robot]),
    ]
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


def _speed(walker: Walker) -> Row:
    """A slower walk needs a heavier weight, or standing still would cost too little."""
    usual = speed_term(walker.model, walker.data, walker.robot)
    speed = min(usual["target"][0], rounded(min(SWING_SHARE * walker.swing_speed, 1e3), 1))
    weight = rounded(usual["weight"] * (usual["target"][0] / speed) ** 1.5)
    return usual | {"target": [speed, 0], "weight": weight}
