"""`rate` runs a simulator in several processes, whatever threads it has, or says why not."""

import os
import signal
import sys
from pathlib import Path

import psutil
import pytest
from support import background, execute, longest, tiered, wait_until

pytestmark = pytest.mark.usefixtures("workdir")

DRIFTS = {
    "thread pool": """
from concurrent.futures import ThreadPoolExecutor
pool, lock = ThreadPoolExecutor(2), threading.Lock()
def drift(x):
    with lock:
        return pool.submit(lambda: x - x**3).result()
""",
    "parallel numba": """
import numba
@numba.njit(parallel=True)
def drift(x):
    out = np.empty_like(x)
    for i in numba.prange(len(x)):
        out[i, 0] = x[i, 0] - x[i, 0] ** 3
    return out
""",
    "jax": """
import jax
jax.config.update("jax_enable_x64", True)
jitted = jax.jit(lambda x: x - x**3)
def drift(x): return np.asarray(jitted(x))
""",
    "edited module": "import helper\nhelper.STIFFNESS = 0.9\nfrom helper import drift",
    "C library": "from wrapped import drift",
}
ON_ONE_CORE = {
    "open file": "log = open('calls', 'w')\ndef drift(x): return x - x**3 + 0 * log.tell()",
    "edited beside C": "import wrapped\nwrapped.STIFFNESS = 0.9\nfrom wrapped import drift",
    "edited library": "np.stiffness = 0.9\ndef drift(x): return vars(np).get('stiffness', 1) * x - x**3",  # noqa: E501
}
# As users write it, with no guard on __main__. In a short run, this process holds back until
# another has taken many steps, or the run has said that none can.
SCRIPT = """
import itertools, logging, os, pathlib, threading, time
import numpy as np, rarefield
{drift}
here, calls = os.getpid(), itertools.count()
logging.basicConfig(filename="said")
def others():
    return list(pathlib.Path().glob("*.pid")) or pathlib.Path("said").read_text()
def step(x, noise, p):
    if os.getpid() != here and next(calls) == 100:
        pathlib.Path(f"{{os.getpid()}}.pid").touch()
    while os.getpid() == here and threading.get_ident() != threading.main_thread().ident:
        if {count} > 100 or others():
            break
        time.sleep(0.1)
    return x + 0.1 * drift(x) + 0.17 * noise
model = rarefield.Simulator(
    step=step, start=np.array([-1.0]), score=lambda x, p: x[:, 0],
    in_a=lambda x, p: x[:, 0] < -0.9, in_b=lambda x, p: x[:, 0] > 0.8,
)
for cores in 2, 1:
    print(rarefield.rate(model=model, replicas=32, realisations={count}, cores=cores).log_mfpt)
"""


def script(kind, count=4):
    if kind == "jax":
        pytest.importorskip("jax")
    Path("helper.py").write_text("STIFFNESS = 1\ndef drift(x): return STIFFNESS * x - x**3")
    Path("wrapped.py").write_text(
        "import ctypes\nSTIFFNESS, c = 1, ctypes.CDLL(None).abs\n"
        "def drift(x): return STIFFNESS * x - c(-1) * x**3"
    )
    return SCRIPT.format(drift=(DRIFTS | ON_ONE_CORE)[kind], count=count)


def others():
    return [int(file.stem) for file in Path().glob("*.pid")]


def run_alike(*arguments, **options):
    on_two, on_one = execute(sys.executable, *arguments, **options).stdout.split()
    assert on_two == on_one != "nan"


@pytest.mark.parametrize("kind", tiered(DRIFTS, in_ci=["parallel numba"]))
def test_from_a_script(kind):
    Path("mine.py").write_text(script(kind))
    run_alike("mine.py")
    assert len(others()) == 1
    assert not Path("said").read_text()


@pytest.mark.parametrize("kind", tiered([*DRIFTS][:3], in_ci=["thread pool"]))
def test_from_a_prompt_with_no_file_behind_it(kind):
    run_alike("-", input=script(kind))
    assert len(others()) == 1


@pytest.mark.parametrize("kind", tiered(ON_ONE_CORE, in_ci=["edited library"]))
def test_a_model_that_would_not_be_the_same_elsewhere_stays_here_and_says_so(kind):
    Path("mine.py").write_text(script(kind))
    run_alike("mine.py")
    assert not others()
    assert "runs on one core" in Path("said").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "blow"),
    [
        ("thread pool", signal.SIGINT),
        pytest.param("parallel numba", signal.SIGINT, marks=longest),
        pytest.param("jax", signal.SIGINT, marks=longest),
        pytest.param("thread pool", signal.SIGKILL, marks=longest),
    ],
)
def test_stopping_it_ends_every_process(kind, blow):
    Path("mine.py").write_text(script(kind, count=10_000))
    with background(sys.executable, "mine.py", log="log") as process:
        wait_until(others)
        family = process.children(recursive=True)
        os.kill(process.pid, blow)  # to this one alone, as Jupyter may
        assert process.wait(20) != 0
        assert not psutil.wait_procs([one for one in family if one.pid in others()], 20)[1]
    assert Path("log").read_text().count("Traceback") == (blow == signal.SIGINT)


@pytest.mark.slow
def test_a_simulator_that_crashes_its_process_is_an_error_and_no_wait():
    Path("mine.py").write_text(script("edited module").replace(".touch()", ".touch(); os._exit(1)"))
    said = execute(sys.executable, "mine.py", succeeds=False).stderr
    assert "SimulationError: TerminatedWorkerError: A worker process" in said
