"""Small models drawn from MuJoCo's features: an arm with a tendon, and a loose thing."""

import numpy as np

JOINTS = [
    'damping="0.1 0.05 0.02"',
    'stiffness="3 1 2" springref="0.2"',
    'stiffness="4" springyield="0.05"',
    'range="-0.2 0.3" margin="0.01"',
    'frictionloss="0.1"',
    'armature="0.02"',
    'actuatorfrcrange="-0.5 0.5"',
    'ref="0.1"',
    'user="1 2"',
]
GEOMS = [
    'condim="6" friction="0.6 0.02 0.01"',
    'solref="-4000 -5"',
    'solimp="0 0.95 0.002"',
    'priority="1"',
    'margin="0.005" gap="0.002"',
    'adhesion="0.5"',
]
BELT, FLUID = 'surfacevel="0.2 0 0 0 0 0"', 'fluidshape="ellipsoid"'
SHAPES = [
    'size="0.05"',
    'type="box" size="0.05 0.04 0.05"',
    'type="capsule" size="0.03 0.02"',
    'type="ellipsoid" size="0.04 0.06 0.05"',
    'type="mesh" mesh="rock"',
]
GROUNDS = ['type="plane" size="0 0 1"', 'type="hfield" hfield="bumps"']
OPTIONS = [
    'solmix="series"',
    'fricmix="geometric"',
    'cone="elliptic" impratio="3"',
    'density="50" viscosity="0.01" wind="1 0 0"',
    'noslip_iterations="2"',
    'o_margin="0.002" o_solref="0.01 0.5"',
]
FLAGS = [
    'speculative="enable"',
    'override="enable"',
    'sleep="enable"',
    'filterparent="disable"',
    'refsafe="disable"',
    'diagexact="enable"',
]
ACTUATORS = [
    '<motor joint="a" gear="2" damping="0.05 0.01" armature="0.002"/>',
    '<position joint="a" kp="5" kv="0.2" forcerange="-1 1"/>',
    '<position joint="a" kp="5" timeconst="0.02"/>',
    '<velocity joint="b" kv="0.3"/>',
    '<intvelocity joint="b" kp="4" actrange="-1 1"/>',
    '<damper joint="b" kv="0.3" ctrlrange="0 1"/>',
    '<pid joint="b" kp="3" kv="0.1"/>',
    '<motor tendon="strap"/>',
    '<motor site="tip" gear="0 0 1 0 0 0"/>',
    '<adhesion body="loose" gain="2" ctrlrange="0 1"/>',
]
PLUGIN = """<plugin plugin="mujoco.pid" joint="a" actdim="1">
  <config key="kp" value="4"/><config key="ki" value="2"/><config key="kd" value="0.1"/></plugin>"""
TENDONS = ['stiffness="20 5"', 'damping="0.5"', 'range="0 0.6"', 'frictionloss="0.1"']
EXTRAS = [
    '<size nuserdata="3"/>',
    '<equality><joint joint1="a" joint2="b" solref="0.1 1"/></equality>',
    '<equality><connect body1="loose" body2="target" anchor="0 0 0.1"/></equality>',
    '<contact><pair geom1="thing" geom2="ground" friction="0.2 0.5" solref="0.01 0.3"/></contact>',
    '<sensor><touch site="tip"/><jointpos joint="a" delay="0.004" nsample="3"/></sensor>',
]


def random_model(seed, plugins=True):
    random = np.random.default_rng(seed)

    def some(options, share=0.3):
        return " ".join(each for each in options if random.random() < share)

    def joint():
        chosen = {each.split("=")[0]: each for each in JOINTS if random.random() < 0.3}
        return " ".join(chosen.values())

    rock = random.normal(size=(30, 3))
    rock *= 0.05 / np.linalg.norm(rock, axis=1, keepdims=True)
    capstan = random.choice(["", 'capstan="0.4"'])
    tendon = TENDONS[0] if capstan else some(TENDONS, 0.5)
    tendon += ' springyield="0.01"' * ("stiffness" in tendon and random.random() < 0.5)
    has_plugin = plugins and random.random() < 0.2
    return f"""<mujoco>
  <compiler angle="radian"/>
  {'<extension><plugin plugin="mujoco.pid"/></extension>' * has_plugin}
  <option timestep="0.002" integrator="{random.choice(["implicitfast", "implicit", "discrete"])}"
          tolerance="1e-12" {some(OPTIONS)}><flag {some(FLAGS)}/></option>
  <asset>
    <mesh name="rock" vertex="{" ".join(map(str, rock.ravel()))}"
          maxhullvert="{random.choice([-1, 8, 14])}"/>
    <hfield name="bumps" nrow="3" ncol="3" size="2 2 0.02 0.1" elevation="0 1 0 1 0 1 0 1 0"/>
  </asset>
  <worldbody>
    <geom name="ground" {random.choice(GROUNDS)} {some([*GEOMS, BELT], 0.15)}/>
    <site name="hook" pos="0 0 0.9"/>
    <body name="target" mocap="true" pos="1 0 0.2"/>
    <body pos="0 0 0.6" gravcomp="{random.choice([0, 0.5])}">
      <joint name="a" axis="0 1 0" {joint()}/>
      <geom type="capsule" fromto="0 0 0 0.2 0 0" size="0.02"/>
      <site name="guide" pos="0.15 0 0.05"/>
      <body pos="0.2 0 0">
        <joint name="b" type="{random.choice(["hinge", "slide"])}" axis="0 1 1" {joint()}/>
        <geom pos="0.1 0 0" size="0.04"/>
        <site name="tip" pos="0.1 0 0"/>
      </body>
    </body>
    <body name="loose" pos="1 0 0.09">
      <freejoint name="loose"/>
      <geom name="thing" {random.choice(SHAPES)} {some([*GEOMS, FLUID])}/>
    </body>
  </worldbody>
  <tendon>
    <spatial name="strap" {tendon}>
      <site site="hook"/><site site="guide" {capstan}/><site site="tip"/>
    </spatial>
  </tendon>
  <actuator>{random.choice(ACTUATORS)} {some(ACTUATORS[1:], 0.15)} {PLUGIN * has_plugin}</actuator>
  {some(EXTRAS)}
</mujoco>"""


def random_robots(seed):
    """Two branching robots that fall in a heap. Each force but a contact's acts on joints alone."""
    random, scalars = np.random.default_rng(seed), []

    def numbers(count, size):
        return " ".join(f"{each:.3f}" for each in random.uniform(-size, size, count))

    def joints():
        if random.random() < 0.25:
            own = random.choice(["", 'stiffness="2"', 'range="0 0.3"'])
            return f'<joint type="ball" pos="{numbers(3, 0.03)}" damping="0.05" {own}/>'
        names = [f"j{len(scalars) + i}" for i in range(random.integers(0, 3))]
        scalars.extend(names)
        return "".join(
            f'<joint name="{name}" type="{random.choice(["hinge", "hinge", "slide"])}" '
            f'axis="{numbers(3, 1)}" pos="{numbers(3, 0.03)}" {random.choice(JOINTS[3:])}/>'
            for name in names
        )

    def body(depth, place, own):
        shape = f'{random.choice(SHAPES[:3])} condim="{random.choice([1, 3, 4, 6])}"'
        below = (body(depth - 1, numbers(3, 0.12), joints()) for _ in range(random.integers(1, 3)))
        return f"""<body pos="{place}" euler="{numbers(3, 3)}" gravcomp="{random.choice([0, 0.7])}">
          {own}<geom {shape}/>{"".join(below) if depth else ""}</body>"""

    scalars += ["a", "b"]
    arm = '<joint name="a" axis="0 1 0" damping="0.1"/><joint name="b" axis="1 0 0"/>'
    bodies = body(1, "0.1 0 0.15", arm) + body(2, "0 0 0.25", "<freejoint/>")
    first, second, third = random.choice(scalars, 3, replace=len(scalars) < 3)
    return f"""<mujoco>
  <compiler angle="radian"/>
  <default><joint armature="0.005"/></default>
  <option cone="{random.choice(["elliptic", "pyramidal"])}" impratio="{random.choice([1, 5])}"
          integrator="{random.choice(["implicitfast", "implicit"])}"
          jacobian="{random.choice(["dense", "sparse"])}"/>
  <worldbody><geom type="plane" size="0 0 1" euler="{numbers(3, 0.2)}"/>{bodies}</worldbody>
  <tendon><fixed name="strap" stiffness="3" range="-0.1 0.1">
    <joint joint="a" coef="1"/><joint joint="{scalars[-1]}" coef="-0.5"/></fixed></tendon>
  <equality>{f'<joint joint1="{first}" joint2="{second}" polycoef="0 1 1 0 0"/>' * (first != second)}</equality>
  <actuator>{"".join(random.choice(ACTUATORS[:5], 2))}<motor tendon="strap"/><motor joint="{third}"/></actuator>
</mujoco>"""  # noqa: E501
