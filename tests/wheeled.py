"""Wheeled robots in the styles of Onshape's and Fusion's URDF exporters."""

import numpy as np
import trimesh
from robots import urdf
from scipy.spatial.transform import Rotation

Y_UP = Rotation.from_euler("x", -90, degrees=True)


def words(numbers):
    return " ".join(f"{each:.8g}" for each in numbers)


def facing(axis):
    """A turn that takes z to this axis."""
    return Rotation.align_vectors([axis], [[0, 0, 1]])[0]


def placed(mesh, centre, axis=(0, 0, 1)):
    mesh.vertices = facing(axis).apply(np.array(mesh.vertices)) + centre
    return mesh


def disc(radius, width, centre, axis):
    return placed(trimesh.creation.cylinder(radius, width, sections=48), centre, axis)


def differential_drive():
    """Each part's mesh, mass, parent, and the place and axis of its joint, with z up."""
    body = placed(trimesh.creation.box([0.3, 0.2, 0.06]), [-0.05, 0, 0.085])
    parts = [(body, 2.5, None, None, None)]
    for side in (1, -1):
        centre, axis = [0, 0.125 * side, 0.05], [0, side, 0]
        parts.append((disc(0.05, 0.03, centre, axis), 0.15, 0, centre, axis))
    fork = placed(trimesh.creation.box([0.03, 0.03, 0.008]), [-0.165, 0, 0.05])
    parts.append((fork, 0.03, 0, [-0.16, 0, 0.055], [0, 0, 1]))
    centre = [-0.175, 0, 0.02]
    return [*parts, (disc(0.02, 0.012, centre, [0, 1, 0]), 0.02, 3, centre, [0, 1, 0])]


def skid_steer():
    parts = [(placed(trimesh.creation.box([0.4, 0.25, 0.08]), [0, 0, 0.1]), 6.0, None, None, None)]
    for centre in ([x, y, 0.07] for x in (0.15, -0.15) for y in (0.17, -0.17)):
        parts.append((disc(0.07, 0.04, centre, [0, 1, 0]), 0.3, 0, centre, [0, 1, 0]))
    return parts


def omnidirectional_base(rollers=10):
    parts = [(disc(0.12, 0.04, [0, 0, 0.07], [0, 0, 1]), 2.0, None, None, None)]
    for angle in np.radians([0, 120, 240]):
        axis = np.array([np.cos(angle), np.sin(angle), 0])
        centre, hub = 0.16 * axis + [0, 0, 0.05], len(parts)
        parts.append((disc(0.035, 0.02, centre, axis), 0.1, 0, centre, axis))
        for turn in np.arange(rollers) * 2 * np.pi / rollers:
            spoke = Rotation.from_rotvec(turn * axis).apply([0, 0, -1])
            along, place = np.cross(axis, spoke), centre + 0.039 * spoke
            barrel = trimesh.creation.icosphere(2, 0.011).apply_scale([1, 1, 1.05])
            parts.append((placed(barrel, place, along), 0.008, hub, place, along))
    return parts


def exported(parts, style, folder, y_up=False, fixed=False):
    """Writes the meshes, and gives the URDF file. Its names give nothing away.

    Onshape's exporter turns each link's z to its joint's axis, and gives every joint a turn's
    range. Fusion's keeps the assembly's axes, writes millimetres, and gives every joint a
    transmission and every link a friction of 0.2.
    """
    is_fusion, up = style == "fusion", Y_UP if y_up else Rotation.identity()
    (folder / "meshes").mkdir(parents=True, exist_ok=True)
    frames, text = [], []
    for i, (mesh, mass, parent, place, axis) in enumerate(parts):
        mesh = trimesh.Trimesh(up.apply(np.array(mesh.vertices)), mesh.faces)
        origin = np.zeros(3) if parent is None else up.apply(place)
        turn = Rotation.identity() if parent is None or is_fusion else facing(up.apply(axis))
        frames.append((origin, turn))
        own = trimesh.Trimesh(turn.inv().apply(mesh.vertices - origin), mesh.faces)
        (mesh.apply_scale(1000) if is_fusion else own).export(folder / f"meshes/part{i}.stl")
        tensor = own.moment_inertia * mass / own.mass
        inertia = " ".join(
            f'i{"xyz"[a]}{"xyz"[b]}="{tensor[a, b]:.6g}"' for a in range(3) for b in range(a, 3)
        )
        file = f'filename="package://{folder.name}/meshes/part{i}.stl"'
        file += ' scale="0.001 0.001 0.001"' * is_fusion
        shape = f'<origin xyz="{words(-origin * is_fusion)}"/><geometry><mesh {file}/></geometry>'
        text.append(
            f'<link name="part{i}"><inertial><origin xyz="{words(own.center_mass)}"/>'
            f'<mass value="{mass}"/><inertia {inertia}/></inertial>'
            f"<visual>{shape}</visual><collision>{shape}</collision></link>"
        )
        if is_fusion:
            text.append(f'<gazebo reference="part{i}"><mu1>0.2</mu1><mu2>0.2</mu2></gazebo>')
        if parent is None:
            continue
        above, back = frames[parent][0], frames[parent][1].inv()
        angles = (back * turn).as_euler("xyz", suppress_warnings=True)
        kind = "fixed" if fixed else "continuous" if is_fusion else "revolute"
        limit = '<limit effort="10" velocity="20" lower="-3.14159" upper="3.14159"/>'
        text.append(
            f'<joint name="mate_{i}" type="{kind}"><parent link="part{parent}"/>'
            f'<child link="part{i}"/><axis xyz="{words(turn.inv().apply(up.apply(axis)))}"/>'
            f'<origin xyz="{words(back.apply(origin - above))}" rpy="{words(angles)}"/>'
            f"{limit * (not is_fusion)}</joint>"
        )
        if is_fusion:
            text.append(f'<transmission name="t{i}"><joint name="mate_{i}"/></transmission>')
    (folder / "robot.urdf").write_text(urdf(*text))
    return folder / "robot.urdf"
