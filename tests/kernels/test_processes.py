"""What shows only between processes: the CPU target, the disk cache and Ctrl-C."""

import math
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import clvlib
from clvlib import systems
from clvlib.kernels import compiler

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
import clvlib
print(clvlib.propagator(clvlib.Hamiltonian("p^2 + q^4", ["q"], ["p"]), [1, 0], 1, dt=0.5)[0])
"""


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


def test_cache_is_shared_reused_and_mended(tmp_path):
    def reads_cache():
        before = {file: file.stat().st_ino for file in tmp_path.rglob("kernel_*")}
        assert output(start(ONE_STEP, NUMBA_CACHE_DIR=tmp_path)) == answer
        return before and before == {f: f.stat().st_ino for f in tmp_path.rglob("kernel_*")}

    def zeroed(content):
        return content[:500] + bytes(500) + content[1000:]

    racing = [start(ONE_STEP, NUMBA_CACHE_DIR=tmp_path) for _ in range(3)]
    (answer,) = {output(process) for process in racing}
    assert reads_cache()
    for damage in (lambda content: content[:50]), zeroed:
        for file in tmp_path.rglob("kernel_*"):
            file.write_bytes(damage(file.read_bytes()))
        assert [reads_cache() for _ in range(2)] == [False, True]


def test_known_equations_need_no_sympy_unless_their_file_is_damaged(tmp_path):
    def imports_sympy():
        code = f"{ONE_STEP}import sys; print('sympy' in sys.modules)"
        state, imported = output(start(code, NUMBA_CACHE_DIR=tmp_path)).splitlines()
        states.add(state)
        return imported == "True"

    states = set()
    assert [imports_sympy(), imports_sympy()] == [True, False]
    (file,) = tmp_path.rglob("formulas_*")
    assert "4.0" in file.read_text()
    file.write_text(file.read_text().replace("4.0", "5.0"))
    assert [imports_sympy(), imports_sympy()] == [True, False]
    assert len(states) == 1


def test_the_same_text_with_other_names_is_another_system():
    def step(parameters, kind=clvlib.Map):
        return clvlib.orbit(kind({"x": "a*x + b"}, parameters), 1, 1, interval=1).states[-1, 0]

    assert step({"a": 2, "b": 0}) == step({"b": 0, "a": 2}) == 2
    assert step({"a": 2, "b": 0}, clvlib.Flow) == pytest.approx(math.exp(2))
    one, other = (clvlib.Hamiltonian("u^2 + 2*v", q, p) for q, p in ("uv", "vu"))
    assert (one.energy([1, 3]), other.energy([1, 3])) == (7, 11)


def test_cache_notices_an_edit_in_another_file(tmp_path):
    shutil.copytree(
        Path(clvlib.__file__).parent, tmp_path / "clvlib", ignore=lambda *_: ["__pycache__"]
    )
    before = output(start(ONE_STEP, cwd=tmp_path))
    schemes = tmp_path / "clvlib/integrators/schemes/splitting.py"
    schemes.write_text(schemes.read_text().replace("0.18308", "0.183091"))
    assert output(start(ONE_STEP, cwd=tmp_path)) != before


def test_unwritable_cache_only_costs_time(tmp_path):
    # Files in the way of each folder stop even the superuser.
    shutil.copytree(
        Path(clvlib.__file__).parent, tmp_path / "clvlib", ignore=lambda *_: ["__pycache__"]
    )
    blocked = tmp_path / "clvlib/integrators/__pycache__"
    blocked.touch()
    (tmp_path / "clvlib/kernels/__pycache__").touch()
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], blocked)
    assert output(start(ONE_STEP, cwd=tmp_path, **places)) == output(start(ONE_STEP))


def test_parameters_and_sizes_do_not_recompile():
    for system in systems.lorenz63(), systems.lorenz96(40):
        clvlib.covariant_vectors(system, system.x0, 1, k=3, burn_in=20)
    compiled = len(compiler._compiled)
    calm = systems.lorenz63().with_parameters(rho=0)
    assert clvlib.lyapunov_spectrum(calm, [0, 0, 0], 9, burn_in=30).exponents == pytest.approx(
        [-1, -8 / 3, -10], rel=1e-4
    )
    large = systems.lorenz96(500)
    assert clvlib.lyapunov_spectrum(large, large.x0, 30, k=3, burn_in=20).exponents[0] > 1
    assert len(compiler._compiled) == compiled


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
