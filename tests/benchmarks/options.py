"""What controlled steps and error bars cost, beside the same call without them."""

from functools import partial

from cases import lorenz63
from measuring import best_seconds, row, table, verdict
from scaling import one_call

import clvlib
from clvlib import systems


def controlled_steps() -> None:
    table("No dt against dt=0.01, whole call", "System", "Ratio", "Target", "Sine to the field")
    lorenz = clvlib.Flow({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"})
    call = partial(clvlib.covariant_vectors, lorenz, [1, 1, 20], 2e4, burn_in=20)
    controlled, fixed = best_seconds(call, partial(call, dt=0.01), rounds=15)
    sines = [
        clvlib.subspace_distance(r.subspace(1), lorenz63(r.states.T).T[..., None]).max()
        for r in (call(), call(dt=0.01))
    ]
    ratio = controlled / fixed
    accuracy = f"{sines[0]:.0e} against {sines[1]:.0e}"
    row("Lorenz-63", f"{ratio:.2f}", f"2.5: {verdict(ratio <= 2.5)}", accuracy)

    hh = systems.henon_heiles()
    hh.dt = hh.interval = None
    call = partial(clvlib.covariant_vectors, hh, hh.x0, 2e4)
    controlled, fixed = best_seconds(call, partial(call, dt=0.01))
    row("Hénon-Heiles", f"{controlled / fixed:.2f}", "", "")


def error_bars() -> None:
    table("Error bars against the plain call", "System", "Duration", "every", "Ratio", "Target")
    for build, duration, every in [
        (systems.henon_map, 2e6, 1),
        (systems.lorenz63, 2e4, 1),
        (systems.lorenz96, 1e3, 1),
        (systems.lorenz96, 5e3, 1),  # a few transients long, and too large to store twice
        (systems.lorenz96, 2e4, 10),
        (systems.henon_heiles, 5e5, 1),
        (systems.henon_heiles, 4e6, 1),  # the plain call's tape just fits in the budget
        (systems.henon_heiles, 1e7, 1000),
    ]:
        s = build()
        call = partial(clvlib.covariant_vectors, s, s.x0, duration, every=every)
        barred, plain = best_seconds(partial(call, error_bars=True), call, rounds=3)
        ratio = barred / plain
        row(
            build.__name__,
            f"{duration:.0e}",
            every,
            f"{ratio:.2f}",
            f"2.3: {verdict(ratio <= 2.3)}",
        )
    table("Error bars on Hénon-Heiles over 5e5", "Budget", "Working MiB")
    for memory in "16 MiB", "64 MiB":
        working = one_call("henon_heiles()", 5e5, f"error_bars=True, memory='{memory}'")[-1]
        row(memory, f"{working:.0f}")
