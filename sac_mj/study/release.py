"""What a run's outcome depends on besides its task and its seed."""

import hashlib
from functools import cache
from pathlib import Path

import mujoco

from sac_mj import __version__


@cache
def release() -> str:
    """With a digest of the source, since a clone changes between versions."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    digest = hashlib.sha256(b"".join(p.read_bytes().replace(b"\r", b"") for p in sources))
    return f"sac-mj {__version__}+{digest.hexdigest()[:12]}, MuJoCo {mujoco.__version__}"
