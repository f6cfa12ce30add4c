# ---
# jupyter:
#   clvlib:
#     cost: 30
#     paper:
#       n_pixels: 240
#       n_timed: 60000
#       plane_pixels: 900
#       t_section: 3000000.0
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
# # Maps of chaos
#
# > **Beyond the paper.** The paper follows one orbit of each system. These pictures of whole phase
# > spaces are ours, though the third one measures the paper's stopping time.
#
# So far we have followed one orbit at a time. Now we draw maps: of where the chaos is, of where its
# stable and unstable directions meet, and of where the transients are slow.

# %% tags=["hide-input"]
import warnings

import matplotlib.pyplot as plt
import numpy as np

import clvlib
from clvlib import plots, systems
from clvlib.running import start

plots.use_style()

# %% tags=["parameters", "hide-input"]
n_pixels: int = 110  # along each side of a section
t_scan: float = 2000.0  # for which each start is followed
t_section: float = 1.2e6  # the length of the one long orbit
n_timed: int = 15_000  # of its crossings, from which a backward transient is timed
tolerance: float = 1e-12  # two estimates agree when they are this close
plane_pixels: int = 400  # along each side of the plane of parameters
seed: int = 0  # for the random starting vectors

# %% tags=["hide-input"]
report = start("13_maps_of_chaos", globals())

# %% [markdown]
# ## 1. Where is the chaos?
#
# A Hénon-Heiles orbit has four coordinates. Fix the energy, and look only at the moments when the
# orbit passes $x = 0$ with $p_x > 0$. Then $y$ and $p_y$ say everything, since the energy gives
# $p_x$. This plane is a [Poincaré section](../docs/glossary.md#poincaré-section), and every point
# of it starts an orbit.
#
# We cover it with a grid, and give each point the largest exponent of its orbit. `scan` does that
# in one call. It runs several orbits side by side in each processor register, on all your cores.
# We also change to a scheme of order 6, which is as accurate as the paper's with steps ten times
# as long.

# %%
hh = systems.henon_heiles()
fast = {"scheme": "srkn14a", "dt": 0.25}


def exponents_on_section(energy, pixels, duration):
    """The grid, and the largest exponent where the energy allows an orbit."""
    lowest, highest = np.sort(np.roots([-1 / 3, 1 / 2, 0, -energy]).real)[:2].round(4)
    cells = (np.arange(pixels) + 0.5) / pixels
    y, py = np.meshgrid(lowest + (highest - lowest) * cells, np.sqrt(2 * energy) * (2 * cells - 1))
    px_squared = 2 * energy - py * py - y * y + 2 / 3 * y * y * y
    inside, largest = px_squared > 0, np.full(y.shape, np.nan)
    starts = np.stack([0 * y, y, np.sqrt(np.abs(px_squared)), py], axis=-1)[inside]
    largest[inside] = clvlib.scan(hh, starts, duration, k=1, seed=seed, **fast).exponents[:, 0]
    return y, py, largest


maps = {n: exponents_on_section(1 / n, n_pixels, t_scan) for n in (10, 8, 6)}

# %% tags=["hide-input"]
fig, axes = plots.panels(*(f"Energy 1/{n}" for n in maps), height=2.9)
for ax, (y, py, largest) in zip(axes, maps.values(), strict=True):
    mesh = ax.pcolormesh(y, py, largest, cmap="inferno", vmin=0, vmax=0.15, rasterized=True)
    ax.set(xlabel="$y$")
axes[0].set(ylabel="$p_y$")
fig.colorbar(mesh, label=r"$\chi_1$")
alt = "Three sections. The first is dark and regular. In the last, a bright sea has few islands."
report.figure(fig, "chaos_on_section", alt=alt, largest=[found[2] for found in maps.values()])

# %% [markdown]
# Dark is regular, and bright is chaotic. At the lowest energy there is hardly any chaos. At 1/8 a
# chaotic sea surrounds large islands, and at 1/6, the paper's energy, only small islands are left.
# The sea is speckled because a finite run gives only an estimate of the exponent.
#
# To measure the sea we need a threshold. On a regular orbit a deviation grows in proportion to
# time, so a run of length $T$ reports about $\ln T / T$ in place of zero. We call an orbit chaotic
# if it reports over twice that. To see what the choice of $T$ does, we try two.

# %%
energies, fractions = np.linspace(0.08, 1 / 6, 12), {}
for T in t_scan / 2, 4 * t_scan:
    found = [exponents_on_section(energy, n_pixels // 4, T)[2] for energy in energies]
    fractions[T] = [np.mean(chi[np.isfinite(chi)] > 2 * np.log(T) / T) for chi in found]
    print(f"T = {T:g}: {fractions[T][-1]:.0%} of the section is chaotic at energy 1/6")
report.record(chaotic_fraction=fractions[T][-1])

# %% tags=["hide-input"]
fig, ax = plt.subplots()
for (T, values), color in zip(fractions.items(), (plots.GREY, "black"), strict=True):
    ax.plot(energies, values, "o-", color=color, label=f"$T$ = {T:g}")
ax.set(xlabel="energy", ylabel="chaotic share of the section", ylim=(-0.02, 1))
ax.legend()
alt = "The chaotic share is near zero up to an energy of 0.1, and then rises to almost all of it."
report.figure(fig, "chaotic_fraction", alt=alt, energies=energies, shares=[*fractions.values()])

# %% [markdown]
# Chaos takes over between the energies 0.1 and 1/6, the change that
# [Hénon and Heiles (1964)](../docs/bibliography.md#henon-1964) discovered by drawing orbits. The
# longer run finds more of it, since weak chaos takes time to show, and a still longer one might
# find more again. The grid is coarse here, so do not read much into the kinks.
#
# ## 2. Where do the directions meet?
#
# One chaotic orbit visits the whole sea. With `section=`, the engine keeps its vectors just where
# it crosses the plane. We colour each crossing by the angle between the unstable and the stable
# vector.

# %%
sea = clvlib.covariant_vectors(hh, hh.x0, t_section, section={"x": 0}, seed=seed, **fast)
points = sea.states[:, [1, 3]]
angle = np.degrees(sea.angles(0, 3))
print(f"{len(points)} crossings, of which {np.mean(angle < 5):.1%} have an angle below 5 degrees")


# %% tags=["hide-input"]
def painted(points, values, label, **colors):
    """The section, with dots that are smaller the more there are."""
    fig, ax = plt.subplots(figsize=(7, 4.8))
    size = 1.5e5 / len(points)
    dots = ax.scatter(*points.T, c=values, s=size, linewidths=0, rasterized=True, **colors)
    fig.colorbar(dots, label=label, shrink=0.8)
    ax.set(xlabel="$y$", ylabel="$p_y$", aspect="equal")
    return fig


label = "stable to unstable angle, in degrees"
fig = painted(points, angle, label, cmap="magma", vmin=0, vmax=90)
alt = "The chaotic sea in smooth bands of colour, with dark curves where the two vectors align."
report.figure(fig, "angle_on_section", alt=alt, points=points, angle=angle)

# %% [markdown]
# The orbit came to these points in a scrambled order, and yet their colours join up. That is
# covariance made visible: the vectors belong to the *point*, and not to the visit. Each is tangent
# to a manifold, so the stripes trace the stable and unstable manifolds as they fold through the
# sea. The white holes are the islands, which the orbit can never enter.
#
# In the dark places the two vectors nearly coincide, at a
# [tangency](../docs/glossary.md#tangency). A [hyperbolic](../docs/glossary.md#hyperbolic) system
# would have none. They line the shores of the islands, and make dark patches in the open sea too.
#
# ## 3. Where are the transients slow?
#
# [Notebook 08](08_how_long_is_a_transient.ipynb) timed a few hundred transients. Now we time a
# backward transient from each of thousands of crossings. We need the factor $R$ from each crossing
# to the next, and $M Q = Q' R$ gives it.

# %%
count = min(n_timed, len(points) - 1)
Q, flights = sea.orthonormal_vectors()[: count + 1], np.diff(sea.times)
M = np.array([clvlib.propagator(hh, sea.states[i], flights[i], **fast)[1] for i in range(count)])
inverse = np.linalg.inv(np.triu(Q[1:].swapaxes(1, 2) @ M @ Q[:-1]))

# %% [markdown]
# From each crossing, two random sets of coefficients $C$ set out backward, with the center
# correction. All the pairs step together, one crossing at a time, and a pair leaves the race when
# it agrees on both the center and the stable subspace. In the coordinates of $Q$, the center is a
# plane in three dimensions, so we can compare two of them by their normals.


# %%
def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def sine(pair):
    a, b = unit(pair)
    return np.linalg.norm(a - b * (a * b).sum(axis=-1, keepdims=True), axis=-1)


C = np.triu(np.random.default_rng(seed).uniform(-1, 1, (2, count, 4, 4)))
origin = here = np.arange(1, count + 1)
tau = np.full(count + 1, np.nan)  # it stays NaN for a pair that runs out of orbit
while here.size:
    here = here - 1
    C = inverse[here] @ C
    C[..., 1] = unit(C[..., 1])
    C[..., 2] -= C[..., 1] * (C[..., 1] * C[..., 2]).sum(axis=-1, keepdims=True)
    C /= np.linalg.norm(C, axis=-2, keepdims=True)
    done = np.maximum(sine(np.cross(C[..., :3, 1], C[..., :3, 2])), sine(C[..., 3])) < tolerance
    tau[origin[done]] = sea.times[origin[done]] - sea.times[here[done]]
    racing = ~done & (here > 0)
    C, origin, here = C[:, racing], origin[racing], here[racing]

# %% tags=["hide-input"]
timed = np.flatnonzero(np.isfinite(tau))
timed = timed[np.argsort(tau[timed])]  # so that the slow ones are drawn on top
low, typical, high = np.percentile(tau[timed], [1, 50, 99])
print(f"stopping time: median {round(typical, -1):.0f}, and 1% need over {round(high, -2):.0f}")
report.record(median_stopping_time=typical)
colors = {"cmap": "viridis_r", "norm": "log", "vmin": low, "vmax": high}
fig = painted(points[timed], tau[timed], r"backward stopping time $\tau$", **colors)
fig.axes[1].yaxis.set_major_formatter("{x:.0f}")
fig.axes[1].yaxis.set_minor_formatter("{x:.0f}")
alt = "Stopping times over the section: short in the open sea, and long in rings round the islands."
report.figure(fig, "stopping_on_section", alt=alt, points=points[timed], tau=tau[timed])

# %% [markdown]
# The slow starts hug the islands. An orbit there is [sticky](../docs/glossary.md#sticky-orbit): it
# circles an island for a long time, stretches hardly at all, and so forgets nothing. A few slow
# starts lie in the open sea too. A backward transient runs through the past of its start,
# which may have been spent at a shore. No fixed length would suit this whole picture, which is the
# paper's point.
#
# Neighbouring crossings of the orbit share most of their transient, so a ring of slow dots may be
# a single sticky episode. The picture shows where such episodes happen, and only roughly how often.
#
# ## 4. A plane of parameters
#
# `scan` can vary parameters as well as starts. Arrays broadcast as they do in NumPy, so a column of
# values of $a$ and a row of values of $b$ make a plane. Here is the Hénon map,
# $(x, y) \mapsto (1 - ax^2 + y,\ bx)$.

# %%
henon = systems.henon_map()
a, b = np.linspace(1.0, 2.0, plane_pixels), np.linspace(0.002, 0.35, plane_pixels)
with warnings.catch_warnings():
    warnings.simplefilter("ignore", clvlib.AccuracyWarning)  # the summary repeats the warning
    plane = clvlib.scan(
        henon, [0, 0], 2000, parameters={"a": a[:, None], "b": b}, k=1, burn_in=500, seed=seed
    )
print(plane)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 4.4))
plots.exponent_map(plane, ax=ax)
ax.plot(1.4, 0.3, "k+", markersize=10)
alt = "The plane of a and b: warm chaos, crossed by cold periodic windows with long thin legs."
report.figure(fig, "henon_plane", alt=alt, a=a, b=b, largest=plane.exponents[..., 0])

# %% [markdown]
# Blue is a stable cycle, orange is chaos, and in the grey region the orbit escapes. An escape has a
# `status` of its own, and does not disturb the orbits beside it. The cross is Hénon's own choice.
#
# The chaos is riddled with periodic windows, whose bodies and thin legs earned them the name
# *shrimps* ([Gallas (1993)](../docs/bibliography.md#gallas-1993)). Where two attractors coexist,
# the picture shows only the one that our start falls into.
#
# ## Three things to remember
#
# 1. A map of exponents is a map of finite-time estimates. Try two lengths before you trust a
#    boundary.
# 2. Covariant vectors belong to points, so one long orbit paints the manifolds over its whole sea.
# 3. The transients are slowest at the shores of the islands, where the orbit sticks.
#
# ## Exercises
#
# **Exercise 1.** The angle picture looks the same upside down. Why? Test your explanation at the
# first crossing.
#
# <details><summary>Solution</summary>
#
# Reverse both momenta, and the orbit runs backward, so stable and unstable change places. Mirror
# $x$ as well, and $p_x$ is positive again. Together these flip the signs of $x$ and $p_y$. They
# take a point of the section to its image upside down, and swap the two vectors, which keeps the
# angle between them.
#
# </details>

# %% tags=["solution"]
for signs in [1, 1, 1, 1], [-1, 1, 1, -1]:
    there = clvlib.covariant_vectors(hh, sea.states[0] * signs, 1, at_x0=True, **fast)
    print(f"py = {there.states[0, 3]:+.3f}: {np.degrees(there.angles(0, 3)[0]):.4f} degrees")

# %% [markdown]
# **Exercise 2.** The dark blue band at the left of the last picture holds a cycle of period 4.
# Find it at $a = 1.05$, $b = 0.2$ with `floquet_vectors`, and compare its exponent with that of a
# long run.
#
# <details><summary>Solution</summary>
#
# The cycle attracts, so the end of any orbit is a good guess. The logarithm of its largest
# multiplier, divided by the period, is the exponent that a long run approaches.
#
# </details>

# %% tags=["solution"]
calm = systems.henon_map(a=1.05, b=0.2)
guess = clvlib.orbit(calm, [0, 0], 100).states[-1]
exact = clvlib.floquet_vectors(calm, guess, period=4).exponents[0]
long_run = clvlib.lyapunov_spectrum(calm, guess, 1e6).exponents[0]
print(f"from the cycle {exact:.4f}, and from a long run {long_run:.4f}")
