"""What cannot work says so, and what can be mended is."""

import multiprocessing
import resource
import subprocess
import sys

import pytest
from helpers import COMMAND, REACH, SLIDER, environment

import sac_mj
from sac_mj.predict.kernels.plumbing import assumptions
from sac_mj.predict.kernels.plumbing.library import SIGNATURES

CACHED = """
import numba
from sac_mj.predict.kernels.plumbing.cache import checked_cache
def double(x): return 2 * x
with checked_cache(double):
    compiled = numba.cfunc("int64(int64)", cache=True)(double)
print(compiled.ctypes(21), compiled.cache_hits)
"""


@pytest.mark.slow
def test_a_damaged_compile_cache_is_rebuilt(tmp_path):
    def run():
        done = subprocess.run([sys.executable, "small.py"], cwd=tmp_path, capture_output=True)
        return done.stdout.split()

    (tmp_path / "small.py").write_text(CACHED)
    assert run() == [b"42", b"0"]
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    assert run() == [b"42", b"0"]
    code = next(tmp_path.rglob("*.nbc"))
    code.write_bytes(code.read_bytes().replace(b"ELF", b"elf"))
    assert (run(), run()) == ([b"42", b"0"], [b"42", b"1"])


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_controller_goes_on_in_a_forked_child(make_task):
    task, context = make_task(SLIDER, REACH), multiprocessing.get_context("fork")
    controller, data, results = (
        sac_mj.Controller(task, threads=2),
        task.start()[1],
        context.SimpleQueue(),
    )
    controller.plan(data)
    data.time, data.qpos = 0.01, 0.9
    child = context.Process(target=lambda: results.put(controller.plan(data).ctrl), daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
    assert results.get() == controller.plan(data).ctrl


@pytest.mark.slow
def test_a_picture_too_large_for_the_memory_is_status_2(tmp_path):
    done = subprocess.run(
        [*COMMAND, "render", "ball-up", "-o", "big.png", "--size", "8192x8192"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30)),
        cwd=tmp_path,
        env=environment(),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert "8192x8192 is too large" in done.stderr
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", ' "b.c" ', "'#'"])
def test_a_deeply_dotted_key_is_refused(form, part, make_task):
    with pytest.raises(sac_mj.InputError, match="line 2 has a key of more than 16"):
        make_task(SLIDER, form.format(".".join([part] * 40_000)))


def test_dots_in_text_are_no_key_and_an_overrides_are(make_task):
    dots = "a." * 99
    assert make_task(SLIDER, f'description = """\n{dots}" \\"""{dots}"""  # {dots}\n{REACH}')
    with pytest.raises(sac_mj.InputError, match="more than 16 parts"):
        make_task(SLIDER, REACH, {dots * 400: 1})


def test_a_windows_path_works_or_is_told_how_to(tmp_path):
    (tmp_path / "my").mkdir()
    (tmp_path / "my/robot.xml").write_text(SLIDER)
    (tmp_path / "my/target.csv").write_text("0,1\n1,1")
    path, reach = tmp_path / "task.toml", REACH.replace("target = 1", r'target = "my\target.csv"')
    for model in (r'"my\robot.xml"', r'"my\\robot.xml"', r"'my\robot.xml'"):
        path.write_text(f"model = {model}\n{reach}")
        assert sac_mj.load_task(path).model.nq == 1
    for model in (r'"my\arm.xml"', r'"C:\Users\arm.xml"'):
        path.write_text(f"model = {model}\n{reach}")
        with pytest.raises(sac_mj.InputError, match="use forward slashes"):
            sac_mj.load_task(path)


def test_a_mujoco_that_differs_from_what_the_kernels_assume_is_named(monkeypatch):
    for name, signature in (("mj_fullM", "vpppp"), ("mj_gone", "vp"), ("mju_dot", "ippi")):
        with pytest.raises(sac_mj.InputError, match=f"has changed {name}, which .* pip install"):
            assumptions.check_assumptions(SIGNATURES | {name: signature})
    monkeypatch.setattr("mujoco.__version__", "9.0.0")
    with pytest.warns(UserWarning, match="not tested with MuJoCo 9.0.0"):
        assumptions.check_assumptions(SIGNATURES)
