import os
import shutil
import subprocess
import textwrap

import pytest
from hypothesis import settings

import sac_mj

LONGEST = "test_web_viewer", "test_bundled_tasks", "test_studies", "test_snippets", "test_install"

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    """Give each of pytest's workers its own share of the cores.

    A controller and a sweep each use all that they can see, and threads that wait for a core spin.
    Tests of threads and of pools ask for their number themselves.
    """
    worker = getattr(config, "workerinput", None)
    if worker is not None and hasattr(os, "sched_setaffinity"):
        cores, count = sorted(os.sched_getaffinity(0)), worker["workercount"]
        if count <= len(cores):
            os.sched_setaffinity(0, cores[int(worker["workerid"][2:]) % count :: count])


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.stem not in LONGEST)


@pytest.fixture
def mesh_cache(tmp_path, monkeypatch):
    """An empty one, in place of the user's."""
    monkeypatch.setattr("sac_mj.scene.meshes.cache_folder", lambda: tmp_path / "cache")
    return tmp_path / "cache"


@pytest.fixture
def write_task(tmp_path):
    """Writes a model and a task for it, and gives the task's path."""

    def write(xml, toml):
        (tmp_path / "robot.xml").write_text(xml, encoding="utf-8")
        path = tmp_path / "robot.toml"
        path.write_text('model = "robot.xml"\n' + textwrap.dedent(toml), encoding="utf-8")
        return path

    return write


@pytest.fixture
def make_task(write_task):
    return lambda xml, toml, overrides=None: sac_mj.load_task(write_task(xml, toml), overrides)


@pytest.fixture(scope="module")
def display():
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb and xdotool, which scripts/test.sh installs on Debian and Ubuntu")
    read, write = os.pipe()
    command = ["Xvfb", "-displayfd", str(write), "-screen", "0", "1200x800x24", "-nolisten", "tcp"]
    with subprocess.Popen([*command, "-noreset"], pass_fds=[write]) as server:
        os.close(write)
        try:
            with os.fdopen(read) as pipe:
                yield f":{pipe.readline().strip()}"
        finally:
            server.terminate()
