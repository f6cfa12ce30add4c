"""What shows only between processes: the CPU target, the disk cache and Ctrl-C."""

import math
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import clvlib
from clvlib import systems
from clvlib.kernels import cache, compiler, equation_code

FINGERPRINT = """
import hashlib, clvlib
from clvlib import systems
catalogue = systems.henon_heiles(), systems.three_oscillators(), systems.lorenz96(9)
controlled = systems.henon_heiles(), systems.lorenz63(), systems.lorenz96(9)
for s in controlled:
    s.dt = None
for s in catalogue + controlled:
    r = clvlib.covariant_vectors(s, s.x0, 200, burn_in=100)
    c = clvlib.backward_convergence(s, s.x0, range(0, 300, 10), t_inf=50, n_seeds=2)
    digest = hashlib.sha256(r.states.tobytes() + r.vectors.tobytes()).hexdigest()
    print(digest, r.forward_transient, r.backward_transient, c.stopping_times(tolerance=1e-3))
"""
ONE_STEP = """
import clvlib, sys
print(clvlib.propagator(clvlib.Hamiltonian("p^2 + q^4", ["q"], ["p"]), [1, 0], 1, dt=0.5)[0])
print("sympy" in sys.modules)
"""


@pytest.fixture
def package(tmp_path):
    """A copy of the library, which a process imports if it starts in `tmp_path`."""
    copy = tmp_path / "clvlib"
    shutil.copytree(Path(clvlib.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])
    return copy


def start(code, cwd=None, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        cwd=cwd,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def output(process):
    out, errors = process.communicate(timeout=600)
    assert process.returncode == 0 and out, errors
    return out


def test_same_bits_on_another_cpu_target():
    other = {"NUMBA_CPU_NAME": "generic", "OPENBLAS_CORETYPE": "Nehalem", "PYTHONHASHSEED": 2}
    native, generic = start(FINGERPRINT, PYTHONHASHSEED=1), start(FINGERPRINT, **other)
    assert output(native) == output(generic)


def cut_short(content):
    return content[:50]


def zeroed(content):
    return content[:500] + bytes(500) + content[1000:]


def test_cache_is_shared_reused_mended_and_never_stale(package, tmp_path):
    """This is one long test, because each of its stages needs the cache that the last one left."""
    folder = tmp_path / "cache"

    def one_step():
        return start(ONE_STEP, cwd=tmp_path, NUMBA_CACHE_DIR=folder)

    def versions():
        return {file: file.stat().st_ino for file in folder.rglob("kernel_*")}

    def assert_is_read_without_sympy():
        before = versions()
        assert output(one_step()).splitlines() == [answer, "False"]
        assert before and versions() == before

    racing = [output(process).splitlines() for process in (one_step(), one_step())]
    (answer,) = {state for state, _ in racing}
    assert "True" in {imports_sympy for _, imports_sympy in racing}
    assert_is_read_without_sympy()

    (formulas,) = folder.rglob("formulas_*")
    assert "4.0" in formulas.read_text()
    formulas.write_text(formulas.read_text().replace("4.0", "5.0"))
    for damage, needs_sympy in (cut_short, "True"), (zeroed, "False"):
        for file in versions():
            file.write_bytes(damage(file.read_bytes()))
        damaged = {file: file.read_bytes() for file in versions()}
        assert output(one_step()).splitlines() == [answer, needs_sympy]
        assert all(file.read_bytes() != content for file, content in damaged.items())
        assert_is_read_without_sympy()

    # A weight of the scheme is not in the file that defines the kernel.
    (scheme,) = (f for f in package.glob("integrators/**/*.py") if b"0.18308" in f.read_bytes())
    scheme.write_bytes(scheme.read_bytes().replace(b"0.18308", b"0.183091"))
    assert output(one_step()).splitlines()[0] != answer


def test_the_name_of_a_kernel_depends_on_every_file_that_holds_one():
    package = Path(clvlib.__file__).parent
    covered = {file for pattern in cache._SOURCES for file in package.glob(pattern)}
    writes_code = re.compile(
        r"@inlined|@outlined|: (Pointer|Vector|Matrix|Stack)\b|kernels\.(tracing|lanes) import"
    )
    files = {file for file in package.rglob("*.py") if writes_code.search(file.read_text("utf-8"))}
    assert len(files) > 10 and not files - covered, "add these files to _SOURCES"


def test_the_same_text_with_other_names_is_another_system():
    def step(parameters, kind=clvlib.Map, **options):
        system = kind({"x": "a*x + b"}, parameters)
        return clvlib.orbit(system, 1, 1, interval=1, **options).states[-1, 0]

    assert step({"a": 2, "b": 0}) == step({"b": 0, "a": 2}) == 2
    assert step({"a": 2, "b": 0}, clvlib.Flow, dt=0.01) == pytest.approx(math.exp(2))
    one, other = (clvlib.Hamiltonian("u^2 + 2*v", q, p) for q, p in ("uv", "vu"))
    assert (one.energy([1, 3]), other.energy([1, 3])) == (7, 11)


def test_unwritable_cache_only_costs_time(package, tmp_path, capsys):
    blocked = package / "kernels/__pycache__"
    blocked.touch()  # a file in the way of each folder stops even the superuser
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], blocked)
    found = output(start(ONE_STEP, cwd=tmp_path, **places))
    exec(ONE_STEP, {})
    assert found.splitlines()[0] == capsys.readouterr().out.splitlines()[0]


def test_parameters_and_sizes_do_not_recompile():
    for system in systems.lorenz63(), systems.lorenz96(40):
        clvlib.covariant_vectors(system, system.x0, 1, k=3, burn_in=20)
    compiled = {*compiler._compiled, *equation_code._recent}
    calm = systems.lorenz63().with_parameters(rho=0)
    assert clvlib.lyapunov_spectrum(calm, [0, 0, 0], 9, burn_in=30).exponents == pytest.approx(
        [-1, -8 / 3, -10], rel=1e-4
    )
    large = systems.lorenz96(500)
    assert clvlib.lyapunov_spectrum(large, large.x0, 30, k=3, burn_in=20).exponents[0] > 1
    assert {*compiler._compiled, *equation_code._recent} == compiled


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_long_run_shows_a_bar_and_hears_ctrl_c():
    process = start(
        "import clvlib, signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "hh = clvlib.systems.henon_heiles();"
        "clvlib.lyapunov_spectrum(hh, hh.x0, 1e12, progress=True)"
    )
    try:
        seen = ""
        while "M/1.00T" not in seen and process.poll() is None:  # the bar has counted millions
            seen += process.stderr.read(1)
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=120)[1]
    finally:
        process.kill()
