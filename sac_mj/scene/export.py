"""Saving a model so that its folder needs nothing else."""

from pathlib import Path
from typing import Any

import mujoco

from sac_mj.errors import InputError
from sac_mj.scene.quiet import warned_already, without_callbacks


def export_model(spec: mujoco.MjSpec, path: Path, prefix: str = "asset") -> None:
    """Write one MJCF file, with no includes, and copy its meshes and textures beside it."""
    spec = spec.copy()
    copies: dict[Path, str] = {}

    def bring(file: str, folder: str) -> str:
        held = spec.assets.get(file) or spec.assets.get(Path(file).name)
        source = Path(file) if held else asset_path(spec, file, folder)
        if source not in copies:
            # Numbered, since files of one name can come from several folders.
            copies[source] = f"{prefix}{len(copies)}-{source.name}"
            (path.parent / copies[source]).write_bytes(held or source.read_bytes())
        return copies[source]

    asset: Any
    for asset in (*spec.meshes, *spec.hfields, *spec.skins):
        if asset.file:
            asset.file = bring(asset.file, getattr(asset, "compiler", spec.compiler).meshdir)
    for asset in spec.textures:
        folder = asset.compiler.texturedir
        asset.file = asset.file and bring(asset.file, folder)
        asset.cubefiles = [file and bring(file, folder) for file in asset.cubefiles]
    for asset in (spec, *spec.meshes, *spec.textures):
        asset.compiler.meshdir = asset.compiler.texturedir = ""
    spec.modelfiledir = f"{path.parent.absolute()}/"
    # The compiled values would be rounded to six digits.
    spec.compiler.savecompiled = False
    with warned_already(), without_callbacks():
        path.write_text(spec.to_xml(), encoding="utf-8")


def asset_path(spec: mujoco.MjSpec, file: str, folder: str) -> Path:
    """Where an asset's file is, given the compiler's folder for its kind."""
    file = file.replace("\\", "/")
    source = Path(spec.modelfiledir, folder, Path(file).name if spec.strippath else file)
    if not source.is_file():
        raise InputError(f"the model's file {source} is no longer there.")
    return source
