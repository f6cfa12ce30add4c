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
# This notebook is a template. Give it equations and a start, and run it all: you get the exponents,
# the vectors with their error bars, their angles, checks of accuracy and a saved file. There is no
# transient to guess, and no step either; a story near the end shows
# why that matters. It comes filled in with the Lorenz equations. For the ideas behind it, see
# [the first notebook](00_start_here.ipynb).
#
# If your system is not a flow, say which `kind` it is, since the same text could mean any of them:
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
# All that you need.
equations: dict[str, str] = {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"}
parameters: dict[str, float] = {"sigma": 10.0, "rho": 28.0, "beta": 8 / 3}
x0: list[float] = [1.0, 1.0, 20.0]  # the start

# If it is not a flow.
kind: str = "flow"  # flow, map or hamiltonian
q: list[str] = []  # the positions of a Hamiltonian
p: list[str] = []  # their momenta

# In your system's units of time.
duration: float = 1000.0  # the length of the window in which you want the vectors
burn_in: float = 100.0  # time to discard first, to reach an attractor

# Leave the rest alone, unless a warning below names one of them.
rtol: Optional[float] = None  # the error allowed in each step; None is 1e-9
dt: Optional[float] = None  # a fixed step, whose error is not controlled
scheme: Optional[str] = None  # the integrator; None has it chosen
interval: Optional[float] = None  # the time between orthonormalisations; None has it chosen
every: int = 1  # keep one point in this many intervals
k: Optional[int] = None  # compute only the first k vectors; None for all
tolerance: float = 1e-12  # each transient stops when two estimates are this close
max_transient: Optional[float] = None  # where waiting ends; None has it chosen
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

if kind == "hamiltonian":
    system = clvlib.Hamiltonian(equations["H"], q, p, parameters)
else:
    system = {"flow": clvlib.Flow, "map": clvlib.Map}[kind](equations, parameters)

print(system)
print("start:", dict(zip(system.names, system.state(x0).tolist(), strict=True)))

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
steps = {"dt": dt, "rtol": rtol, "scheme": scheme, "interval": interval}
common = {"k": k, "burn_in": burn_in, "seed": seed}
spectrum = clvlib.lyapunov_spectrum(system, x0, duration, **steps, **common)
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
# `tolerance` for every subspace. We ask for error bars, so the two do not set out together: one of
# them starts afresh halfway, which makes it very unlikely that they agree by sharing an error.

# %%
transients = {
    "tolerance": tolerance,
    "max_transient": max_transient,
    "center_correction": center_correction,
    "at_x0": at_x0,
}
options = steps | common | transients
result = clvlib.covariant_vectors(
    system, x0, duration, every=every, multiplicities=multiplicities, error_bars=True, **options
)
print(result)
report.record(
    forward_transient=result.forward_transient,
    backward_transient=result.backward_transient,
    subspace_dimensions=result.multiplicities,
    warnings=len(result.warnings),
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
# A healthy curve falls along a roughly straight line, whose slope is a gap between exponents. The
# jump in the forward transient is the fresh start. If two neighbours never separate, the library
# waits until `max_transient`, returns them as one subspace, and says so in a warning above. Only
# the span of such vectors has a meaning. Once you know the `multiplicities`, pass them to save the
# wait. (The table shows at most 12 variables and 8 vectors.)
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
# Errors come from three places: the transients, rounding, and the integrator. The **error bars**
# measure the first two. They are the distance $\Delta$, at each point, to a second estimate that
# has its own random vectors, its own starting times and its own roundings.

# %%
fig, ax = plt.subplots(figsize=(6.5, 3.2))
plots.error_bars(result, ax=ax)
report.figure(fig, "own_error_bars", times=result.times, errors=result.errors)

# %% [markdown]
# At the start the second estimate is young, and the bar is mostly *its* error: near the tolerance,
# and at times above it. Then the bars fall to a floor of rounding. Spikes mark the places where the
# dynamics magnifies errors for a while.
#
# The two estimates follow the same orbit with the same steps, so **the bars cannot see the
# integrator**. To see it we need a better one. Over each of the first intervals we compute the
# propagator $M_n$ afresh, at a far tighter `rtol`, and ask whether it carries each subspace
# $\Omega_i$ to the next point's:
#
# $$
# \Delta\big[M_n\,\Omega_i(\mathbf x_n),\; \Omega_i(\mathbf x_{n+1})\big] \approx 0. \tag{4}
# $$

# %%
spacing = result.settings["interval"]
options |= {"multiplicities": result.multiplicities, "interval": spacing}
opening = clvlib.covariant_vectors(system, x0, min(duration, 50 * spacing), **options)
M = np.array(
    [
        clvlib.propagator(system, state, spacing, start=time, rtol=1e-13)[1]
        for state, time in zip(opening.states[:-1], opening.times[:-1], strict=True)
    ]
)

covariance = 0.0
for omega in map(opening.subspace, range(count)):
    if omega.shape[2] < system.dim:  # the whole space is covariant whatever happens
        carried = (M[..., None] * omega[:-1, None]).sum(axis=2)
        covariance = max(covariance, clvlib.subspace_distance(carried, omega[1:]).max())

# %% [markdown]
# That is the error made in *one* interval. A vector gathers such errors for as long as it remembers
# them, about one over the gap, so its own error can be larger.
#
# Last, we repeat the exponents with finer steps. A chaotic orbit then takes another path, and we
# can ask only that the exponents agree within their statistical scatter.

# %%
checks = [
    ("largest error bar", result.errors.max(), max(1e4 * tolerance, 1e-8), "see the plot"),
    ("covariance under a finer integrator", covariance, 1e-4, "lower rtol, or dt"),
]
if not system.discrete:
    used = spectrum.settings
    if used["rtol"]:
        finer = {"rtol": max(used["rtol"] / 100, 1e-14), "scheme": scheme, "interval": spacing}
    else:
        finer = {"dt": used["dt"] / 2, "scheme": scheme, "interval": spacing}
    again = clvlib.lyapunov_spectrum(system, x0, duration, **finer, **common)
    scatter = np.hypot(spectrum.standard_errors, again.standard_errors) + 1 / duration
    shift = (np.abs(again.exponents - spectrum.exponents) / scatter).max()
    checks.append(("finer steps: shift of exponents / scatter", shift, 4, "lower rtol, or dt"))
    report.record(half_step_shift=shift)
if result.energy_error is not None:
    checks.append(("energy error", result.energy_error, 1e-6, "lower rtol, or dt"))

for name, value, bound, advice in checks:
    print(f"{name:44}{value:<8.1g}", "ok" if value < bound else f"DOUBTFUL: {advice}")
passed = all(value < bound for _, value, bound, _ in checks)
report.record(repeat_error=result.errors.max(), covariance_error=covariance, checks_passed=passed)

# %% [markdown]
# A doubtful line does not stop the notebook, since only you know what accuracy you need. Its bounds
# are rules of thumb. The scatter includes a term $1/T$ for the two ends of a finite window.
#
# ## Why you do not choose the step
#
# Runge-Kutta with a step of 0.01 is a common habit, and it gets the exponents of Lorenz right.
# Here is the Chen-Lee system, which looks no harder. We follow it from one start with that habit,
# and with no `dt`, so that each step is kept as short as its error demands.

# %%
chen_lee = clvlib.Flow({"x": "5*x - y*z", "y": "x*z - 10*y", "z": "x*y/3 - 0.38*z"})
ways = {"fixed step of 0.01": {"dt": 0.01}, "controlled steps": {}}

fig, axes = plots.panels(*ways, "largest exponent")
for ax, (name, way), color in zip(axes, ways.items(), plots.COLORS[1::-1], strict=False):
    run = clvlib.lyapunov_spectrum(chen_lee, [1, 1, 1], 2e4, burn_in=100, **way)
    print(f"{name}: largest exponent {run.exponents[0]:.3f}, warnings: {len(run.warnings)}")
    axes[2].semilogx(run.times, run.running[:, 0], color=color)
    late = clvlib.orbit(chen_lee, [1, 1, 1], 2000, burn_in=1.8e4, **way).states
    ax.plot(late[:, 0], late[:, 2], ".", color=color, markersize=0.7, rasterized=True)
    ax.set(xlabel="$x$", ylabel="$z$")
axes[1].sharex(axes[0])
axes[1].sharey(axes[0])
axes[2].set(xlabel="$t$", xlim=(100, 2e4), ylim=(0, 0.2))
report.figure(fig, "own_false_cycle")

on_cycle = clvlib.orbit(chen_lee, [1, 1, 1], 2e4, dt=0.01, every=1000).states[-1]
run = clvlib.lyapunov_spectrum(chen_lee, on_cycle, 2e4)
print(f"controlled steps, from where the fixed ones ended: {run.exponents[0]:.3f}")

# %% [markdown]
# Panels (a) and (b) show the last 2000 time units. The fixed step imitates the chaos for thousands
# of time units, and then falls onto a stable cycle, so that its running exponent in (c) decays
# toward zero. The cycle is stable only for the *integrator*: controlled steps that start on it
# leave it and find the chaos again. No warning fired, because the cycle is perfectly consistent
# with itself. That is why a result with a fixed step says "error not controlled".
#
# Control makes the error of each step small, and with it the room for such an artefact. It cannot
# rule one out, and so the check with finer steps is still worth making.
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
# 3. Break it on purpose with `interval = 10`, and then with `dt = 0.05`. Which of the two do the
#    error bars notice? Read what the warnings and checks say.
# 4. Drive a pendulum: take the flow in the table at the top, with `cos(2*t/3)` for `cos(t)`,
#    `c = 0.5` and `F = 1.2`. Why is there no zero exponent?
# 5. Run this notebook over a range of one of your parameters, with
#    [a sweep](11_parameter_sweeps.ipynb).
