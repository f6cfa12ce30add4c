"""Scans: against one long orbit, against the peers, and on two threads."""

import json
import os
import sys
import warnings
from functools import partial

import numpy as np
from against_peers import HERE, PEER_PYTHON
from cases import henon_heiles_energy
from measuring import best_seconds, output_of, row, table, verdict
from scan_contenders import A, B, henon_heiles_starts

import clvlib
from clvlib import systems
from clvlib.kernels.compiler import register_width

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2"}


def lanes() -> None:
    columns = "System", "One long orbit", "Scan", "Ratio", "Target"
    table(f"Microseconds per time unit and orbit, {register_width()} to a register", *columns)
    for build, duration, target in [
        (systems.henon_heiles, 2000, 4.5),
        (systems.lorenz63, 1000, 3.5),
        (systems.henon_map, 1e5, 7),
    ]:
        s, count = build(), 512
        starts = s.x0 * np.random.default_rng(0).uniform(0.99, 1, (count, s.dim))
        one, many = best_seconds(
            partial(clvlib.lyapunov_spectrum, s, s.x0, duration * count / 8),
            partial(clvlib.scan, s, starts, duration, jobs=1),
            rounds=25,
        )
        one, many = (1e6 * time / (duration * count) for time in (8 * one, many))
        met = f"{target}: {verdict(one / many >= target)}" if register_width() == 8 else ""
        row(build.__name__, f"{one:.3g}", f"{many:.3g}", f"{one / many:.1f}", met)
    if register_width() == 8:
        print(output_of(sys.executable, HERE / "run.py", "lanes", env=os.environ | AVX2), end="")


def scans() -> None:
    warnings.simplefilter("ignore", clvlib.AccuracyWarning)  # some of the plane escapes
    table("Scans beside the peers, on one core", "Case", "Peer", "clvlib", "Ratio", "Target")
    heyoka, loop = (
        json.loads(output_of(PEER_PYTHON, HERE / "scan_contenders.py", code))
        for code in ("heyoka", "pynamicalsys")
    )
    hh, henon = systems.henon_heiles(), systems.henon_map()
    call = partial(clvlib.scan, hh, henon_heiles_starts(256), 1e4, scheme="srkn14a", dt=0.25)
    energy = np.abs(6 * henon_heiles_energy(call().final_states) - 1).max()
    ours = 1e6 * best_seconds(partial(call, jobs=1))[0] / 256e4
    ratio = heyoka["microseconds"] / ours
    row(
        "Hénon-Heiles, microseconds per time unit (energy error at the end)",
        f"{heyoka['microseconds']:.3g} ({heyoka['energy']:.0e}), {heyoka['width']} to a batch",
        *(f"{ours:.3g} ({energy:.0e})", f"{ratio:.1f}", f"6: {verdict(ratio >= 6)}"),
    )
    plane = partial(clvlib.scan, henon, henon.x0, 1000, parameters={"a": A[:, None], "b": B})
    (ours,) = best_seconds(partial(plane, jobs=1))
    ratio = loop["seconds"] / ours
    met = f"100: {verdict(ratio >= 100)}"
    row("Hénon's plane, seconds", f"{loop['seconds']:.3g}", f"{ours:.3g}", f"{ratio:.0f}", met)

    table("Two threads against one", "Case", "Ratio", "Target")
    section = partial(clvlib.scan, hh, henon_heiles_starts(4096), 1000)
    for name, scan in ("4,096 orbits of Hénon-Heiles", section), ("Hénon's plane", plane):
        one, two = best_seconds(partial(scan, jobs=1), partial(scan, jobs=2), rounds=15)
        row(name, f"{one / two:.2f}", f"1.8: {verdict(one / two >= 1.8)}")


def fixed_cost() -> None:
    columns = "Spectrum, 10 intervals", "1,000 intervals, less their steps", "Vectors, 10 intervals"
    table("Milliseconds for a short call", "System", *columns)
    for build in systems.henon_heiles, systems.lorenz63, systems.henon_map:
        s = build()
        spectrum = partial(clvlib.lyapunov_spectrum, s, s.x0)
        calls = [partial(spectrum, count * s.interval) for count in (10, 1000, 100_000)]
        calls.append(partial(clvlib.covariant_vectors, s, s.x0, 10 * s.interval))
        rounds = 200, 200, 10, 100
        tiny, short, long, vectors = (
            1e3 * best_seconds(call, rounds=n)[0] for call, n in zip(calls, rounds, strict=True)
        )
        row(build.__name__, f"{tiny:.2f}", f"{short - (long - short) / 99:.2f}", f"{vectors:.1f}")
