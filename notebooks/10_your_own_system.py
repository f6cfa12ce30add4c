# ---
# jupyter:
#   clvlib:
#     cost: 3
#   jupytext:
#     cell_metadata_filter: tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: clvlib,-jupytext.text_representation
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Your own system
#
# **What are the covariant Lyapunov vectors of your equations, and how far can you trust them?**
# This notebook is a template. Edit the parameters cell and run it all: you get the exponents, the
# transients, the vectors, their angles, checks of accuracy and a saved file. It comes filled in
# with the Lorenz equations. For the ideas behind it, see [the first notebook](00_start_here.ipynb).
#
# Say which `kind` of system you have, since the same text could mean any of them:
#
# $$
# \text{flow: } \dot{\mathbf x} = \mathbf f(\mathbf x, t), \qquad
# \text{map: } \mathbf x_{t+1} = \mathbf f(\mathbf x_t, t), \qquad
# \text{hamiltonian: } \dot{\mathbf q} = \frac{\partial H}{\partial \mathbf p}, \;
#   \dot{\mathbf p} = -\frac{\partial H}{\partial \mathbf q}. \tag{1}
# $$
#
# | `kind` | `equations` | Order of `x0` |
# |---|---|---|
# | `"flow"` | `{"x": "v", "v": "-c*v - sin(x) + F*cos(t)"}` | as written |
# | `"map"` | `{"x": "r*x*(1 - x)"}` | as written |
# | `"hamiltonian"` | `{"H": "p^2/2 - cos(x)"}`, with `q = ["x"]` and `p = ["p"]` | `q`, then `p` |
#
# Write powers with `^` or `**`. The name `t` is time, and every other name that is not a variable
# needs a value in `parameters`. Derivatives are worked out for you. You can also leave the notebook
# as it is, and pass the values from a shell:
#
# ```sh
# papermill notebooks/10_your_own_system.ipynb logistic.ipynb -y "
#   kind: map
#   equations: {x: r*x*(1 - x)}
#   parameters: {r: 3.9}
#   x0: [0.3]"
# ```

# %%
import warnings
from typing import Optional

import matplotlib.pyplot as plt
import numpy as np

import clvlib
from clvlib import plots
from clvlib.running import start

plots.use_style()
warnings.simplefilter("ignore", clvlib.AccuracyWarning)  # each result prints its own, below

# %% tags=["parameters"]
kind: str = "flow"  # flow, map or hamiltonian
equations: dict[str, str] = {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"}
parameters: dict[str, float] = {"sigma": 10.0, "rho": 28.0, "beta": 8 / 3}
q: list[str] = []  # the positions of a Hamiltonian
p: list[str] = []  # their momenta
x0: list[float] = [1.0, 1.0, 20.0]  # the start
duration: float = 1000.0  # the length of the window in which you want the vectors
burn_in: float = 100.0  # time to discard first, to reach an attractor
dt: Optional[float] = None  # the step; None chooses one, and a map has none
scheme: Optional[str] = None  # the integrator; None takes the default for this kind
interval: Optional[float] = None  # time between orthonormalisations; None is 10 steps, 1 for a map
every: int = 1  # keep one point in this many intervals
k: Optional[int] = None  # compute only the first k vectors; None for all
tolerance: float = 1e-12  # each transient stops when two estimates are this close
max_transient: Optional[float] = None  # where waiting ends; None is 4e6 steps, 1e5 for a map
multiplicities: Optional[list[int]] = None  # the dimensions of the subspaces; None finds them
center_correction: bool = True  # orthonormalise inside subspaces of dimension 2 or more
at_x0: bool = False  # open the window at x0 itself; for Hamiltonians, with a burn_in of 0
split: int = 1  # measure the angle between this many leading subspaces and the rest
coordinates: Optional[list[str]] = None  # two variables to plot; None is the first and the last
seed: int = 0  # for the random starting vectors

# %%
report = start("10_your_own_system", globals())

# %% [markdown]
# ## The system
#
# Check that what is printed here is what you meant.

# %%
if kind not in ("flow", "map", "hamiltonian"):
    raise clvlib.InputError(f"kind must be flow, map or hamiltonian, not {kind!r}")
if kind == "hamiltonian" and not (list(equations) == ["H"] and q and p):
    raise clvlib.InputError("a hamiltonian needs one equation, named H, and the names in q and p")
if kind != "hamiltonian" and (q or p):
    raise clvlib.InputError(f"q and p are for a hamiltonian, but kind is {kind}")

with warnings.catch_warnings(record=True) as doubts:
    warnings.simplefilter("always", clvlib.AccuracyWarning)
    if kind == "hamiltonian":
        system = clvlib.Hamiltonian(equations["H"], q, p, parameters)
    else:
        system = {"flow": clvlib.Flow, "map": clvlib.Map}[kind](equations, parameters)

print(system)
print("start:", dict(zip(system.names, system.state(x0).tolist(), strict=True)))
for doubt in doubts:
    print("warning:", doubt.message)

# %% [markdown]
# ## The exponents
#
# Look at these first, because they tell you what to expect of the vectors. Each is the mean growth
# rate of one column of an orthonormal frame, read from the diagonal of the matrices $R_n$ of the
# forward pass:
#
# $$
# \chi_j \approx \frac1T \sum_n \ln |(R_n)_{jj}|. \tag{2}
# $$

# %%
common = {"dt": dt, "scheme": scheme, "interval": interval, "k": k, "burn_in": burn_in}
spectrum = clvlib.lyapunov_spectrum(system, x0, duration, seed=seed, **common)
print(spectrum)

fig, ax = plt.subplots()
plots.running_exponents(spectrum, ax=ax)
report.figure(fig, "own_exponents", times=spectrum.times, running=spectrum.running)

report.record(
    **{f"chi_{j + 1}": value for j, value in enumerate(spectrum.exponents)},
    chi_1_error=spectrum.standard_errors[0],
)

# %% [markdown]
# The curves should level off, and if they have not, raise `duration`. Read the signs together with
# the standard errors:
#
# | Exponents | The orbit is probably |
# |---|---|
# | at least one clearly positive | chaotic |
# | one zero, the rest negative | a limit cycle of a flow that has no driving |
# | all negative | a stable equilibrium, or a stable cycle of a map or a driven flow |
# | all creeping toward zero like $\ln t / t$ | a regular orbit of a conservative system |
#
# Two exponents that are equal share one subspace, as they do at a spiral equilibrium. Two that are
# merely close make for a long wait in the next step.
#
# ## The transients and the vectors
#
# Each transient runs two random starts side by side, until their distance $\Delta$ is below
# `tolerance` for every subspace.

# %%
common |= {
    "tolerance": tolerance,
    "max_transient": max_transient,
    "center_correction": center_correction,
    "at_x0": at_x0,
}
result = clvlib.covariant_vectors(
    system, x0, duration, every=every, multiplicities=multiplicities, seed=seed, **common
)
print(result)
report.record(
    forward_transient=result.forward_transient,
    backward_transient=result.backward_transient,
    subspace_dimensions=result.multiplicities,
    warnings=len(doubts) + len(result.warnings),
)

# %%
histories = {"forward": result.forward_delta, "backward": result.backward_delta}
waited = [name for name, history in histories.items() if len(history.times) > 1]
if waited and (len(result.multiplicities) > 1 or result.vectors.shape[2] < system.dim):
    fig, axes = plots.panels(*(f"{name} transient" for name in waited), sharey=True)
    for ax, name in zip(axes, waited, strict=True):
        plots.convergence(result, name, ax=ax).locator_params(axis="x", nbins=5)
    arrays = {name: np.column_stack([h.times, h.delta]) for name, h in histories.items()}
    report.figure(fig, "own_transients", **arrays)
else:
    print("There is one subspace, the whole space, so there is no convergence to show.")

print(f"The vectors at t = {result.times[0]:g}, as columns:")
for name, row in zip(system.names[:12], result.vectors[0], strict=False):
    print(f"{name:>8}", *(f"{value:z8.4f}" for value in row[:8]))

# %% [markdown]
# A healthy curve falls along a roughly straight line, whose slope is a gap between exponents. If
# two neighbours never separate, the library waits until `max_transient`, returns them as one
# subspace, and says so in a warning above. Only the span of such vectors has a meaning. Once you
# know the `multiplicities`, pass them to save the wait. (The table shows at most 12 variables and 8
# vectors.)
#
# ## Growth and angles along the orbit
#
# An exponent is an average, and the vectors show where it is earned. Between kept points, a time
# $\tau$ apart, vector $j$ grows at the *local* rate
#
# $$
# \frac1\tau \ln \|M(\mathbf x, \tau)\,\mathbf v_j(\mathbf x)\|. \tag{3}
# $$
#
# We colour the orbit by this rate for the first vector, and then by the smallest angle between the
# leading `split` subspaces and the others. An orbit that has come to rest shows as a single dot.

# %%
plane = coordinates or (0, system.dim - 1)
count = len(result.multiplicities)
if not 1 <= split < max(count, 2):
    raise clvlib.InputError(f"split must be from 1 to {max(count - 1, 1)} for {count} subspaces")
cut = sum(result.multiplicities[:split])
groups = slice(0, cut), slice(cut, None)

if len(result.times) > 1:
    fig, ax = plt.subplots()
    plots.colored_orbit(result, growth=0, coordinates=plane, ax=ax)
    report.figure(fig, "own_growth", states=result.states, growth_rates=result.growth_rates)

# %%
if count > 1:
    angles = np.degrees(result.angles(*groups))
    print(f"angle between the first {cut} and the other {result.vectors.shape[2] - cut} vectors:")
    print(f"smallest {angles.min():.2f}, median {np.median(angles):.2f} degrees")
    report.record(smallest_angle=angles.min(), median_angle=np.median(angles))

    fig, axes = plots.panels("where the angle is small", "how often")
    plots.colored_orbit(result, angle=groups, coordinates=plane, ax=axes[0])
    plots.angle_histogram(result, *groups, ax=axes[1])
    report.figure(fig, "own_angles", angles=angles)
else:
    print("With one subspace there is no angle to measure.")

# %% [markdown]
# Angles that reach down to zero are near-tangencies. There a small perturbation can be the
# difference of two large covariant parts, and can behave quite unlike either for a while. Remember
# that angles and local rates depend on the units of your variables, though the exponents do not.
#
# ## Can you trust it?
#
# A small $\Delta$ says that the transients were long enough, and nothing else. So we test the two
# things that define the vectors, on the opening part of the window. They must not depend on the
# random start, and they must be covariant:
#
# $$
# \Delta\big[\Omega_i(\mathbf x_n),\; \tilde\Omega_i(\mathbf x_n)\big] \approx 0, \qquad
# \Delta\big[M_n\,\Omega_i(\mathbf x_n),\; \Omega_i(\mathbf x_{n+1})\big] \approx 0. \tag{4}
# $$
#
# Here $\Omega_i$ is subspace $i$, the tilde marks a second computation with another seed, and $M_n$
# is the propagator over one interval, computed afresh.

# %%
step, spacing = result.settings["dt"], result.settings["interval"]
common |= {"multiplicities": result.multiplicities, "forward_transient": result.forward_transient}
again = clvlib.covariant_vectors(system, x0, min(duration, 50 * spacing), seed=seed + 1, **common)
options = {"dt": step, "scheme": scheme}
M = np.array(
    [
        clvlib.propagator(system, state, spacing, start=time, **options)[1]
        for state, time in zip(again.states[:-1], again.times[:-1], strict=True)
    ]
)

repeat = covariance = 0.0
for i in range(count):
    omega = again.subspace(i)
    shared = omega[::every]
    repeat = max(repeat, clvlib.subspace_distance(result.subspace(i)[: len(shared)], shared).max())
    if omega.shape[2] < system.dim:  # the whole space is covariant whatever happens
        covariance = max(covariance, clvlib.subspace_distance(M @ omega[:-1], omega[1:]).max())

# %% [markdown]
# Both tests use the same integrator as the result, so they are blind to its error. For that, halve
# the step. A chaotic orbit then takes another path, and we can ask only that the exponents agree
# within their statistical scatter.

# %%
checks = [
    ("another seed, Delta", repeat, max(1e4 * tolerance, 1e-8), "lower tolerance"),
    ("covariance, Delta", covariance, 1e-8, "shorten interval"),
]
if not system.discrete:
    options = {"scheme": scheme, "interval": spacing, "k": k, "burn_in": burn_in, "seed": seed}
    finer = clvlib.lyapunov_spectrum(system, x0, duration, dt=step / 2, **options)
    scatter = np.hypot(spectrum.standard_errors, finer.standard_errors) + 1 / duration
    shift = (np.abs(finer.exponents - spectrum.exponents) / scatter).max()
    checks.append(("half the step, shift of exponents / scatter", shift, 4, "reduce dt"))
    report.record(half_step_shift=shift)
if result.energy_error is not None:
    checks.append(("energy error", result.energy_error, 1e-6, "reduce dt"))

for name, value, bound, advice in checks:
    verdict = f"ok, below {bound:g}" if value < bound else f"DOUBTFUL, {value:.1g}: {advice}"
    print(f"{name:45}{verdict}")
passed = all(value < bound for _, value, bound, _ in checks)
report.record(repeat_error=repeat, covariance_error=covariance, checks_passed=passed)

# %% [markdown]
# A doubtful line does not stop the notebook, since only you know what accuracy you need. The bounds
# are rules of thumb. The scatter includes a term $1/T$ for the two ends of a finite window.
#
# ## Keep the result
#
# The file is NetCDF. It holds the equations, settings and seed beside the arrays, so it documents
# itself. It goes to `results/`, or to `data/` in the output folder of `make` or of a sweep.

# %%
path = report.path("your_own_system.nc")
result.save(path)
loaded = clvlib.load(path)
assert np.array_equal(loaded.vectors, result.vectors)
assert np.allclose(np.linalg.norm(loaded.vectors, axis=1), 1)

vectors = loaded.to_xarray()["vectors"]
print(f"{path.name} holds vectors with axes {dict(vectors.sizes)}")

# %% [markdown]
# ## Things to try
#
# 1. In the Lorenz equations set `rho` to 10, and then to 350. Use the table of signs to name each
#    attractor. Why do two vectors merge in the first case?
# 2. Set `k = 2`. What is saved, and which angle is measured now?
# 3. Break it on purpose with `interval = 10`, and read what the warnings and checks say.
# 4. Drive a pendulum: take the flow in the table at the top, with `cos(2*t/3)` for `cos(t)`,
#    `c = 0.5` and `F = 1.2`. Why is there no zero exponent?
# 5. Run this notebook over a range of one of your parameters, with
#    [a sweep](11_parameter_sweeps.ipynb).
