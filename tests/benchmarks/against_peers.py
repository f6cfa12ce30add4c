"""The whole public call beside the peers', with the accuracy of both."""

import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from cases import CASES, Case
from measuring import output_of, row, seconds, table, verdict
from scipy.integrate import solve_ivp

HERE = Path(__file__).parent
PEER_PYTHON = HERE.parents[1] / ".venv-peers/bin/python"
ROWS = [  # case, description, peer, target
    ("symplectic", "Hénon-Heiles, ABA864 at 0.025, against svy4", "pynamicalsys", 50),
    ("rk4", "The same, against RK4", "pynamicalsys", None),
    ("accurate", "Hénon-Heiles, SRKN14A at 0.25, against tangents alone", "heyoka", 2),
    ("lorenz63", "Lorenz-63", "pynamicalsys", 30),
    ("controlled", "Lorenz-63 with no dt, against tangents alone", "heyoka", 1.5),
    ("lorenz96", "Lorenz-96, N = 40", "pynamicalsys", 4),
    ("henon_map", "Hénon map", "pynamicalsys", 10),
]


def contender(code: str, case: str, env: dict[str, str] | None = None) -> Any:
    python = sys.executable if code.startswith("clvlib") else PEER_PYTHON
    return json.loads(output_of(python, HERE / "contenders.py", code, case, env=env))


def covariance_error(case: Case, states: np.ndarray, vectors: np.ndarray) -> float:
    """The largest sine between a vector carried by the exact dynamics and the next point's.

    A tiny imaginary displacement is carried like a tangent vector, so no Jacobian is needed.
    """
    sines = []
    for x, before, after in zip(states, vectors, vectors[1:], strict=False):
        for j in 0, -1:
            z = x + 1e-20j * before[:, j]
            if case.dt:
                span, tight = (0, case.interval), {"rtol": 1e-13, "atol": 1e-15}
                z = solve_ivp(lambda t, z: case.field(z), span, z, "DOP853", **tight).y[:, -1]
            else:
                z = case.field(z)
            a, b = (v / np.linalg.norm(v) for v in (z.imag, after[:, j]))
            sines.append(np.linalg.norm(a - (a @ b) * b))
    return max(sines)


def accuracy(name: str, found: dict[str, Any]) -> str:
    parts = [f"E {found['energy']:.0e}"] if "energy" in found else []
    if "vectors" in found:
        arrays = np.array(found["states"]), np.array(found["vectors"])
        parts.append(f"C {covariance_error(CASES[name], *arrays):.0e}")
    return ", ".join(parts)


def speed() -> None:
    table(
        "Microseconds per time unit (E: energy error, C: covariance error)",
        *("Case", "Duration", "Peer", "Its errors", "clvlib", "Its errors", "Ratio", "Target"),
        "Ratio with automatic transients",
    )
    for name, description, peer, target in ROWS:
        theirs, ours, automatic = (contender(c, name) for c in (peer, "clvlib", "clvlib-automatic"))
        ratio, with_transients = (
            theirs["microseconds"] / r["microseconds"] for r in (ours, automatic)
        )
        row(
            *(description, f"{CASES[name].duration:.0e}"),
            *(f"{peer} {theirs['microseconds']:.4g}", accuracy(name, theirs)),
            *(f"{ours['microseconds']:.3g}", accuracy(name, ours)),
            f"{ratio:.1f}",
            f"{target}: {verdict(ratio >= target)}" if target else "",
            f"{with_transients:.1f}",
        )


def first_result() -> None:
    table("Seconds to a first result", "Cache", "pynamicalsys", "clvlib", "Ratio", "Target")
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        for state, target in ("empty", 3), ("warm", 8):
            theirs, ours = (
                seconds(lambda code=code: contender(code, "first", env))
                for code in ("pynamicalsys", "clvlib-automatic")
            )
            met = verdict(theirs / ours >= target)
            row(state, f"{theirs:.1f}", f"{ours:.1f}", f"{theirs / ours:.1f}", f"{target}: {met}")
