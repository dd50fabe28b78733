"""What a run's outcome depends on besides its task and its seed."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

import mujoco


@cache
def release() -> str:
    """With a digest of the source, since a clone changes between versions."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    digest = hashlib.sha256(b"".join(p.read_bytes().replace(b"\r", b"") for p in sources))
    try:
        version = metadata.version("sac-mj")
    except metadata.PackageNotFoundError:
        version = "uninstalled"
    return f"sac-mj {version}+{digest.hexdigest()[:12]}, MuJoCo {mujoco.__version__}"
