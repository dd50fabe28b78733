"""Small robot files, written on the spot."""

PACKAGED = "package://example-robot-data/robots"
STILL = {"cost": [{"signal": "qvel:*"}]}


def link(name, inner="", mass=1.0, at="0 0 0", moments=(0.01, 0.01, 0.01)):
    ixx, iyy, izz = moments
    inertial = (
        f'<inertial><origin xyz="{at}"/><mass value="{mass}"/><inertia ixx="{ixx}" iyy="{iyy}" '
        f'izz="{izz}" ixy="0" ixz="0" iyz="0"/></inertial>'
    )
    return f'<link name="{name}">{inertial * (mass is not None)}{inner}</link>'


def shape(geometry, kind="collision", at="0 0 0"):
    return f'<{kind}><origin xyz="{at}"/><geometry><{geometry}/></geometry></{kind}>'


def joint(name, parent, child, at="0 0 0", axis="0 1 0", kind="revolute", inner="", **limit):
    limit = {"lower": -2, "upper": 2, "effort": 20, "velocity": 30} | limit
    limits = " ".join(f'{key}="{value}"' for key, value in limit.items())
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{at}"/><axis xyz="{axis}"/><limit {limits}/>{inner}</joint>'
    )


def urdf(*parts):
    return f'<robot name="robot">{"".join(parts)}</robot>'


def arm(inner="", *more, **limit):
    """One link of 1 kg, level, with its mass 0.2 m from the joint j."""
    upper = link("upper", inner, at="0.2 0 0")
    return urdf(link("base"), upper, joint("j", "base", "upper", **limit), *more)


def walker(hips, sprawled=False, foot='sphere radius="0.02"'):
    """A box on legs of two 0.2 m links, with names that give nothing away."""
    parts = [link("b", shape('box size="0.4 0.15 0.08"'), 5, moments=(0.03, 0.08, 0.09))]
    for i, (x, y) in enumerate(hips):
        side = 0.2 if y > 0 else -0.2
        end, bend = (f"0 {side} 0", "1 0 0") if sprawled else ("0 0 -0.2", "0 1 0")
        middle = " ".join(str(float(each) / 2) for each in end.split())
        parts += [link(f"p{i}", mass=0.2, moments=[1e-3] * 3)]
        parts += [link(f"{n}{i}", mass=0.2, at=middle, moments=[1e-3] * 3) for n in "qr"]
        parts += [
            link(f"s{i}", shape(foot) if foot else "", mass=None),
            joint(f"a{i}", "b", f"p{i}", f"{x} {y} 0", "0 0 1" if sprawled else "1 0 0"),
            joint(f"c{i}", f"p{i}", f"q{i}", axis=bend),
            joint(f"d{i}", f"q{i}", f"r{i}", end, bend, lower=-2.6, upper=2.6),
            joint(f"e{i}", f"r{i}", f"s{i}", end, kind="fixed"),
        ]
    return urdf(*parts)


def four_bar(more=""):
    """A parallelogram that is cut between two frames."""
    parts = [link(name, at="0 0 -0.05") for name in ("ground", "crank", "coupler", "rocker")]
    parts += [link(f"closing_pin_{i}", mass=None) for i in (1, 2)]
    return urdf(
        *parts,
        joint("drive", "ground", "crank"),
        joint("knee", "crank", "coupler", "0 0 -0.1"),
        joint("idler", "ground", "rocker", "0.2 0 0"),
        joint("one", "coupler", "closing_pin_1", "0.2 0 0", kind="fixed"),
        joint("two", "rocker", "closing_pin_2", "0 0 -0.1", kind="fixed"),
        more,
    )


FOUR_HIPS = [(0.2, 0.12), (0.2, -0.12), (-0.2, 0.12), (-0.2, -0.12)]
SIX_HIPS = [*FOUR_HIPS, (0, 0.14), (0, -0.14)]
