# ---
# jupyter:
#   clvlib:
#     cost: 3
#   jupytext:
#     cell_metadata_filter: tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: clvlib,-jupytext.text_representation
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Your own system
#
# **What are the covariant Lyapunov vectors of your equations, and how far can you trust them?**
# This notebook is a template. It comes filled in with
# [Lorenz's equations](../docs/bibliography.md#lorenz-1963), and you can replace them in two ways:
#
# 1. **With a Python function**, such as you would give to SciPy. Paste it into the first open cell,
#    with its start. Then set `use_function = True`, at the top of the second folded cell.
# 2. **With typed equations.** Change these three lines, in that same folded cell:
#
# ```python
# equations = {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"}
# parameters = {"sigma": 10.0, "rho": 28.0, "beta": 8 / 3}
# x0 = [1.0, 1.0, 20.0]
# ```
#
# Then run everything. You need no Jacobian, no step and no guess at a transient. For the ideas, see
# [notebook 00](00_start_here.ipynb).
#
# <details><summary>If your system is a map or a Hamiltonian</summary>
#
# Say which `kind` it is, since the same text could mean $\dot{\mathbf x} = \mathbf f(\mathbf x)$ or
# $\mathbf x_{n+1} = \mathbf f(\mathbf x_n)$.
#
# | `kind` | `equations` | Order of `x0` |
# |---|---|---|
# | `"flow"` | `{"x": "v", "v": "-c*v - sin(x) + F*cos(t)"}` | as written |
# | `"map"` | `{"x": "r*x*(1 - x)"}` | as written |
# | `"hamiltonian"` | `{"H": "p^2/2 - cos(x)"}`, with `q = ["x"]` and `p = ["p"]` | `q`, then `p` |
#
# Write powers with `^` or `**`. The name `t` is time, and every other name that is not a variable
# needs a value in `parameters`. [The manual](../docs/systems.md#type-your-equations) has more.
#
# </details>
#
# <details><summary>To leave the notebook as it is, and pass the values from a shell</summary>
#
# ```sh
# papermill notebooks/10_your_own_system.ipynb logistic.ipynb -y "
#   kind: map
#   equations: {x: r*x*(1 - x)}
#   parameters: {r: 3.9}
#   x0: [0.3]"
# ```
#
# </details>
#
# > **Beyond the paper.** The stopping rule and the center correction are the paper's. The error
# > bars, the control of the step and the checks are ours.

# %% tags=["hide-input"]
import warnings
from typing import Optional

import matplotlib.pyplot as plt
import numpy as np

import clvlib
from clvlib import plots
from clvlib.running import start

plots.use_style()
warnings.simplefilter("ignore", clvlib.AccuracyWarning)  # each result prints its own, below

# %% tags=["parameters", "hide-input"]
# All that you need.
use_function: bool = False  # study the function in the first open cell, and not these equations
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

# %% tags=["hide-input"]
report = start("10_your_own_system", globals())
if kind not in ("flow", "map", "hamiltonian"):
    raise clvlib.InputError(f"kind must be flow, map or hamiltonian, not {kind!r}")
if kind == "hamiltonian" and not (list(equations) == ["H"] and q and p):
    raise clvlib.InputError("a hamiltonian needs one equation, named H, and the names in q and p")
if kind != "hamiltonian" and (q or p):
    raise clvlib.InputError(f"q and p are for a hamiltonian, but kind is {kind}")

# %% [markdown]
# ## Start from your function
#
# Write the right side as you would for SciPy's `solve_ivp`, and say how many variables it has. For
# a map, write `f(x)` and use `clvlib.Map.from_function`.


# %%
def my_function(t, state, sigma, rho, beta):
    x, y, z = state
    return [sigma * (y - x), x * (rho - z) - y, x * y - beta * z]


my_system = clvlib.Flow.from_function(my_function, 3, args=(10, 28, 8 / 3))
my_start = [1, 1, 20]
print(clvlib.lyapunov_spectrum(my_system, my_start, 1000, burn_in=100))

# %% [markdown]
# Look at the last line. The engine has *read* the function: it called it once on symbols instead
# of numbers, and recorded the arithmetic. From that record it derived the exact Jacobian and
# compiled the steps, so the function runs as fast as typed equations.
#
# Some functions cannot be read, such as one that looks up a table or keeps a counter. They are
# called at every step, which is correct but much slower. That last line then gives the reason.
# [The manual](../docs/systems.md#if-your-function-cannot-be-read) lists what can be read.
#
# ## From a system to a picture
#
# We gather the settings, and one call does the whole computation. Check that the system printed
# here is the one you meant.

# %%
steps = {"dt": dt, "rtol": rtol, "scheme": scheme, "interval": interval}
common = {"k": k, "burn_in": burn_in, "seed": seed}
settings = steps | common | {"tolerance": tolerance, "max_transient": max_transient}
settings |= {"multiplicities": multiplicities, "center_correction": center_correction}
settings |= {"at_x0": at_x0, "every": every}

if use_function:
    system, x0 = my_system, my_start
elif kind == "hamiltonian":
    system = clvlib.Hamiltonian(equations["H"], q, p, parameters)
else:
    system = {"flow": clvlib.Flow, "map": clvlib.Map}[kind](equations, parameters)

result = clvlib.covariant_vectors(system, x0, duration, error_bars=True, **settings)
print(system)
print("start:", dict(zip(system.names, system.state(x0).tolist(), strict=True)))

# %% tags=["hide-input"]
plane = coordinates or (0, system.dim - 1)
if len(result.times) > 1:
    fig, ax = plt.subplots(figsize=(6.5, 4.2))
    plots.colored_orbit(result, growth=0, coordinates=plane, ax=ax)
    report.figure(
        fig,
        "own_growth",
        alt="The orbit in a plane, coloured by how fast its first CLV grows there. For Lorenz's "
        "equations it is the butterfly, with the fastest growth low down between the two wings.",
        states=result.states,
        growth_rates=result.growth_rates,
    )

# %% [markdown]
# This is your orbit, coloured by the *local* growth rate of the first CLV. From one kept point to
# the next, a time $T$ later, that is
#
# $$
# \frac1T \ln \|M\,\mathbf v_1\|, \tag{1}
# $$
#
# where $M$ is the propagator between them. Its average along the orbit is the exponent $\chi_1$,
# and the colours show where that average is earned. Lorenz's orbit earns it as it dives between the
# wings, where neighbours are sent to opposite sides. An orbit that has come to rest shows as a dot.
#
# A result describes itself, and any warning appears in that description. The vectors are in
# `result.vectors`, indexed by point, variable and vector.

# %%
print(result)
print(f"\nthe vectors at t = {result.times[0]:g}, as columns:")
for name, row in zip(system.names[:12], result.vectors[0], strict=False):  # at most 12 by 8
    print(f"{name:>8}", *(f"{value:z8.4f}" for value in row[:8]))

# %% [markdown]
# ## What kind of orbit is it?
#
# The exponents say. `lyapunov_spectrum` computes them alone, with standard errors. It needs only
# the forward pass, so it is also the call to begin with if the vectors give trouble.

# %%
spectrum = clvlib.lyapunov_spectrum(system, x0, duration, **steps, **common)
print(spectrum)

# %% tags=["hide-input"]
fig, ax = plt.subplots()
plots.running_exponents(spectrum, ax=ax)
report.figure(
    fig,
    "own_exponents",
    alt="The estimate of each exponent as the orbit lengthens. For Lorenz's equations three curves "
    "level off: one just above zero, one at zero and one far below.",
    times=spectrum.times,
    running=spectrum.running,
)
report.record(
    **{f"chi_{j + 1}": value for j, value in enumerate(spectrum.exponents)},
    chi_1_error=spectrum.standard_errors[0],
    forward_transient=result.forward_transient,
    backward_transient=result.backward_transient,
    subspace_dimensions=result.multiplicities,
    warnings=len(result.warnings),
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
# | all creeping toward zero like $(\ln t) / t$ | a regular orbit of a conservative system |
#
# ## Where do the directions meet?
#
# Next we measure the smallest angle between the leading `split` subspaces and all the others. For
# Lorenz that is the unstable direction against the plane of the other two.

# %% tags=["hide-input"]
count = len(result.multiplicities)
if not 1 <= split < max(count, 2):
    raise clvlib.InputError(f"split must be from 1 to {max(count - 1, 1)} for {count} subspaces")
cut = sum(result.multiplicities[:split])
groups = slice(0, cut), slice(cut, None)

if count > 1:
    angles = np.degrees(result.angles(*groups))
    print(f"the first {cut} against the other {result.vectors.shape[2] - cut} vectors:")
    print(f"smallest {angles.min():.2f}, median {np.median(angles):.2f} degrees")
    report.record(smallest_angle=angles.min(), median_angle=np.median(angles))

    fig, axes = plots.panels("where the angle is small", "how often")
    plots.colored_orbit(result, angle=groups, coordinates=plane, ax=axes[0])
    plots.angle_histogram(result, *groups, color=plots.GREY, ax=axes[1])
    report.figure(
        fig,
        "own_angles",
        alt="The orbit coloured by the angle between its leading subspaces and the others, beside "
        "a histogram of that angle from 0 to 90 degrees.",
        angles=angles,
    )
else:
    print("With one subspace there is no angle to measure.")

# %% [markdown]
# Angles that reach down to zero are near a [tangency](../docs/glossary.md#tangency). There a small
# deviation can be the difference of two large covariant parts, and can behave quite unlike either
# for a while. Angles and local rates depend on the units of your variables, though the exponents do
# not.
#
# ## Can you trust it?
#
# Errors come from three places: the transients, rounding, and the integrator. We look at each.
#
# ### The transients
#
# Each ran an estimate beside its [twin](../docs/glossary.md#twin), until their distance $\Delta$
# was below `tolerance` for every subspace.

# %% tags=["hide-input"]
histories = {"forward": result.forward_delta, "backward": result.backward_delta}
waited = [name for name, history in histories.items() if len(history.times) > 1]
if waited and (count > 1 or result.vectors.shape[2] < system.dim):
    fig, axes = plots.panels(*(f"{name} transient" for name in waited), height=3.5, sharey=True)
    for ax, name in zip(axes, waited, strict=True):
        plots.convergence(result, name, ax=ax).locator_params(axis="x", nbins=5)
    report.figure(
        fig,
        "own_transients",
        alt="The distance between twins against time, for each subspace in each transient. A "
        "healthy curve falls to the tolerance; the forward one jumps back up once on the way.",
        **{name: np.column_stack([h.times, h.delta]) for name, h in histories.items()},
    )
else:
    print("There is one subspace, the whole space, so there is no convergence to show.")

# %% [markdown]
# A healthy curve falls along a roughly straight line, whose slope is a gap between exponents. The
# jump in the forward transient is intended: it is the
# [staggered start](09_beyond_the_paper.ipynb), which makes it unlikely that the twins agree by
# sharing an error.
#
# Two exponents that are close need a long transient. If they are equal, the engine waits until
# `max_transient`, returns their vectors as one subspace, and says so in a warning. Only the span of
# such vectors has a meaning. Once you know the `multiplicities`, pass them to save that wait.
#
# ### Rounding
#
# The **error bars** are the distance $\Delta$, at each point, to a second estimate that has its own
# random vectors, its own starting times and its own roundings.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.5, 3.2))
plots.error_bars(result, ax=ax)
report.figure(
    fig,
    "own_error_bars",
    alt="The error bar of each subspace along the window, on a logarithmic axis. For Lorenz's "
    "equations the bars start near the tolerance and drop to about 1e-15, with spikes.",
    times=result.times,
    errors=result.errors,
)

# %% [markdown]
# At the start the second estimate has only just converged, and the bar is mostly *its* error: near
# the tolerance, and at times above it. Then the bars fall to the level of rounding errors. Spikes
# mark the places where the dynamics magnifies errors for a while.
#
# ### The integrator
#
# The two estimates follow the same orbit with the same steps, so **the bars cannot see the
# integrator**. To see it we need a better one. Over each of the first intervals we compute the
# propagator $M_n$ afresh, far more accurately, and ask whether it carries each subspace $\Omega_i$
# to the next point's:
#
# $$
# \Delta\big[M_n\,\Omega_i(\mathbf x_n),\; \Omega_i(\mathbf x_{n+1})\big] \approx 0. \tag{2}
# $$


# %%
def covariance_error(system, run):
    """The largest value of (2), for a run that kept every point."""
    worst = 0.0
    for n, (time, state) in enumerate(zip(run.times[:-1], run.states, strict=False)):
        _, M = clvlib.propagator(system, state, run.settings["interval"], start=time, rtol=1e-13)
        for omega in map(run.subspace, range(len(run.multiplicities))):
            carried = (M[..., None] * omega[n]).sum(axis=1)  # M @ omega, alike on every CPU
            if omega.shape[2] < system.dim:  # the whole space is covariant whatever happens
                worst = max(worst, clvlib.subspace_distance(carried, omega[n + 1]))
    return worst


spacing = result.settings["interval"]
known = {"multiplicities": result.multiplicities, "interval": spacing, "every": 1}
opening = clvlib.covariant_vectors(system, x0, min(duration, 50 * spacing), **settings | known)
covariance = covariance_error(system, opening)

# %% [markdown]
# That is the error made in *one* interval. A vector gathers such errors for as long as it remembers
# them, about one over the gap, so its own error can be larger.
#
# Last, we repeat the exponents with finer steps. A chaotic orbit then takes another path, so we can
# ask only that they agree within their statistical scatter. Here are all the checks together.

# %% tags=["hide-input"]
checks = [
    ("largest error bar", result.errors.max(), max(1e4 * tolerance, 1e-8), "see the plot"),
    ("covariance, equation (2)", covariance, 1e-4, "lower rtol, or dt"),
]
if not system.discrete:
    used = spectrum.settings
    if used["rtol"]:
        finer = {"rtol": max(used["rtol"] / 100, 1e-14), "scheme": scheme, "interval": spacing}
    else:
        finer = {"dt": used["dt"] / 2, "scheme": scheme, "interval": spacing}
    again = clvlib.lyapunov_spectrum(system, x0, duration, **finer, **common)
    # The last term allows for the two ends of a finite window.
    scatter = np.hypot(spectrum.standard_errors, again.standard_errors) + 1 / duration
    shift = (np.abs(again.exponents - spectrum.exponents) / scatter).max()
    checks.append(("shift of exponents / scatter", shift, 4, "lower rtol, or dt"))
    report.record(half_step_shift=shift)
if result.energy_error is not None:
    checks.append(("energy error", result.energy_error, 1e-6, "lower rtol, or dt"))

for name, value, bound, advice in checks:
    print(f"{name:30}{value:<8.1g}", "ok" if value < bound else f"DOUBTFUL: {advice}")
passed = all(value < bound for _, value, bound, _ in checks)
report.record(repeat_error=result.errors.max(), covariance_error=covariance, checks_passed=passed)

# %% [markdown]
# A doubtful line does not stop the notebook, since only you know what accuracy you need. Its bounds
# are rules of thumb.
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
print(path.name, dict(loaded.to_xarray()["vectors"].sizes))

# %% [markdown]
# ## Why you do not choose the step
#
# Runge-Kutta with a step of 0.01 is a common habit, and it gets the exponents of Lorenz right.
# Here is the Chen-Lee system, which looks no harder. We follow it from one start with that habit,
# and with no `dt`, so that each step is kept as short as its error demands.

# %%
chen_lee = clvlib.Flow({"x": "5*x - y*z", "y": "x*z - 10*y", "z": "x*y/3 - 0.38*z"})
ways = {"fixed step of 0.01": {"dt": 0.01}, "controlled steps": {}}
spectra = {}
for name, way in ways.items():
    spectra[name] = run = clvlib.lyapunov_spectrum(chen_lee, [1, 1, 1], 2e4, burn_in=100, **way)
    print(f"{name}: chi_1 {run.exponents[0]:.3f}, {len(run.warnings)} warnings")

on_cycle = clvlib.orbit(chen_lee, [1, 1, 1], 2e4, dt=0.01, every=1000).states[-1]
run = clvlib.lyapunov_spectrum(chen_lee, on_cycle, 2e4)
print(f"controlled, from where the fixed ended: {run.exponents[0]:.3f}")

# %% tags=["hide-input"]
fig, axes = plots.panels(*ways, "largest exponent")
for ax, (name, way), color in zip(axes, ways.items(), (plots.ACCENT, "black"), strict=False):
    axes[2].semilogx(spectra[name].times, spectra[name].running[:, 0], color=color)
    late = clvlib.orbit(chen_lee, [1, 1, 1], 2000, burn_in=1.8e4, **way).states
    ax.plot(late[:, 0], late[:, 2], ".", color=color, markersize=0.7, rasterized=True)
    ax.set(xlabel="$x$", ylabel="$z$")
axes[1].sharex(axes[0])
axes[1].sharey(axes[0])
axes[2].set(xlabel="$t$", xlim=(100, 2e4), ylim=(0, 0.2))
report.figure(
    fig,
    "own_false_cycle",
    alt="With a fixed step the late orbit is a long closed curve, and its running exponent decays. "
    "With controlled steps it is smeared out, and the exponent stays near 0.14.",
)

# %% [markdown]
# Panels (a) and (b) show the last 2000 time units. The fixed step imitates the chaos for thousands
# of time units, and then falls onto a stable cycle, so that its running exponent in (c) decays
# toward zero. The cycle is stable only for the *integrator*: controlled steps that start on it
# leave it and find the chaos again. [Lorenz (2006)](../docs/bibliography.md#lorenz-2006) called
# this computational periodicity. No warning fired, because the cycle is perfectly consistent with
# itself. That is why a result with a fixed step says "error not controlled".
#
# Control makes the error of each step small, and with it the room for such an artefact. It cannot
# rule one out, and so the check with finer steps is still worth making.
#
# ## Three things to remember
#
# 1. A function or equations, and a start, are enough. Print the result, and read its warnings.
# 2. Exponents say what kind of orbit you have. The vectors say where it is unstable, and where its
#    directions nearly meet.
# 3. Error bars cover the transients and the rounding of the vectors. Only a finer integration can
#    show the integrator's error.
#
# ## Exercises
#
# **Exercise 1.** In Lorenz's equations set `rho` to 10, and then to 350. Use the table of signs to
# name each attractor. In which case must two vectors share a subspace?
#
# <details><summary>Solution</summary>
#
# At 10 all three exponents are negative: a stable equilibrium. The orbit spirals into it, so the
# Jacobian there has a complex pair of eigenvalues. Their real parts are two equal exponents, and
# only the plane of the spiral is covariant. At 350 the largest exponent is zero and the others are
# negative: a limit cycle.
#
# </details>

# %% tags=["solution"]
lorenz = clvlib.systems.lorenz63()
for rho in 10, 350:
    run = clvlib.lyapunov_spectrum(
        lorenz.with_parameters(rho=rho), [1, 1, 20], 500, burn_in=100, dt=0.002
    )
    print(f"rho = {rho}:", *(f"{value:z.2f}" for value in run.exponents))

# %% [markdown]
# **Exercise 2.** Spoil Lorenz's equations on purpose, with a fixed step of 0.05. Which notices: the
# error bars, or the covariance check (2)?
#
# <details><summary>Solution</summary>
#
# The error bars stay as small as rounding errors, since both estimates are excellent CLVs of the
# same wrong steps. The covariance check uses another integrator, and finds an error that is larger
# by many powers of ten.
#
# </details>

# %% tags=["solution"]
coarse = clvlib.covariant_vectors(lorenz, [1, 1, 20], 50, dt=0.05, burn_in=100, error_bars=True)
print(f"median error bar: {np.median(coarse.errors):.0e}")
print(f"covariance error: {covariance_error(lorenz, coarse):.0e}")

# %% [markdown]
# **Exercise 3.** A flow normally has a zero exponent. Why has the driven pendulum
# $\ddot x = -0.5\,\dot x - \sin x + 1.2 \cos(2t/3)$ none? And what must its exponents add up to?
#
# <details><summary>Solution</summary>
#
# The zero belongs to a small step along the orbit, which gives the same orbit a moment later. With
# a driving force that is no longer a solution, because the force does not shift with it. The sum is
# the rate at which areas shrink, the trace of the Jacobian, which is $-0.5$ everywhere.
#
# </details>

# %% tags=["solution"]
pendulum = clvlib.Flow({"x": "v", "v": "-0.5*v - sin(x) + 1.2*cos(2*t/3)"})
exponents = clvlib.lyapunov_spectrum(pendulum, [0.2, 0], 2e4, burn_in=100, dt=0.05).exponents
print(f"exponents {exponents.round(1)}, sum {exponents.sum():.3f}")

# %% [markdown]
# Next: run this notebook over a range of one of your parameters, with
# [a sweep](11_parameter_sweeps.ipynb).
