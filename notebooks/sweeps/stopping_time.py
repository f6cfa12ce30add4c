# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Stopping times on one Hénon-Heiles orbit
#
# A small notebook made to be swept. It times both transients on many segments of a chaotic orbit,
# and records their quartiles beside the gap that should govern them. On a regular orbit it stops.

# %%
import numpy as np

import clvlib
from clvlib.running import lessons, start

# %% tags=["parameters"]
energy: float = 1 / 6  # of the orbit
x: float = 0.0  # the start; px follows from the energy
y: float = -0.15
py: float = 0.0
dt: float = 0.025  # the step of the integrator
tolerance: float = 1e-12  # each transient stops when two estimates are this close
n_stretches: int = 40  # how many segments of the orbit to time
seed: int = 0  # for the random starting vectors

# %%
report = start("stopping_time", globals())

# %%
system = clvlib.systems.henon_heiles()
x0 = system.on_shell(energy=energy, x=x, y=y, py=py)
spacing = 2000  # between the starts of the segments
length = spacing * n_stretches
lessons.stop_if_escaping(report, system, x0, length, dt, escape_energy=1 / 6)
gap = clvlib.lyapunov_spectrum(system, x0, length, dt=dt, k=1, seed=seed).exponents[0]
report.record(gap=gap)  # the exponents are chi, 0, 0, -chi
if gap < 3 * np.log(length) / length:  # on a regular orbit the estimate falls like (ln t) / t
    report.stop("The orbit is regular, so there is no gap.")

# %%
starts = clvlib.orbit(system, x0, spacing * n_stretches, dt=dt, every=spacing).states[1:]
options = {"dt": dt, "tolerance": tolerance, "multiplicities": [1, 2, 1]}
results = [
    clvlib.covariant_vectors(system, state, 1, seed=seed + i, **options)
    for i, state in enumerate(starts)
]
waits = {
    "forward": [result.forward_transient for result in results],
    "backward": [result.backward_transient for result in results],
}
np.savez(report.path("waits.npz"), **waits)
for name, values in waits.items():
    low, median, high = np.percentile(values, [25, 50, 75])
    report.record(**{f"{name}_low": low, f"{name}_median": median, f"{name}_high": high})
