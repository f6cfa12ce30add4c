# ---
# jupyter:
#   clvlib:
#     cost: 30
#     paper:
#       long_length: 96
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
# # Large models: how many directions matter?
#
# > **Beyond the paper.** The paper's systems have four and six variables. This notebook takes the
# > same algorithm to a partial differential equation and to a lattice.
#
# A field has infinitely many variables, and a computer keeps as many as we can afford. How many of
# them take part in the chaos? The exponents do not say, but the angles between the covariant
# vectors do. We shall see the answer jump out of a plot, and then meet a vector that lives on three
# sites of a large lattice.

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np

import clvlib
from clvlib import plots, systems
from clvlib.running import start

plots.use_style()

# %% tags=["parameters", "hide-input"]
duration: float = 2000.0  # of the window on the Kuramoto-Sivashinsky orbit
tolerance: float = 1e-6  # for its transients; we only want two digits of an angle
long_length: float = 0.0  # of a second, longer ring; 0 leaves it out, and `make paper` uses 96
n_sites: int = 256  # of the lattice
seed: int = 0  # for the random starting vectors, and the lattice's start

# %% tags=["hide-input"]
report = start("12_large_models", globals())

# %% [markdown]
# ## 1. A flame front on a ring
#
# The Kuramoto-Sivashinsky equation describes the slope $u(x, t)$ of a wrinkling front:
#
# $$
# u_t = -u_{xx} - u_{xxxx} - u\,u_x .
# $$
#
# Put a small wave $e^{iqx}$ into the first two terms, and it grows at the rate $q^2 - q^4$. Long
# waves grow, and short ones die very fast. The last term passes energy from the first kind to the
# second. On a ring of length $L$ the allowed wavenumbers are $q = 2\pi m / L$, so at $L = 22$ just
# three waves grow. That is enough for chaos.
#
# The engine keeps the waves $m = 1$ to 16. Each has a sine and a cosine, so $N = 32$.

# %%
ks = systems.kuramoto_sivashinsky(length=22)
path = clvlib.orbit(ks, ks.x0, 300, burn_in=200, interval=0.5)
u = ks.field(path.states)  # a row for each time, and a column for each place

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 2.4))
extent, reach = (*path.times[[0, -1]], 0, 22), np.abs(u).max()
image = ax.imshow(
    u.T, "PuOr", extent=extent, aspect="auto", origin="lower", vmin=-reach, vmax=reach
)
fig.colorbar(image, label="$u$")
ax.set(xlabel="$t$", ylabel="$x$")
alt = "The field over space and time: two or three stripes that drift, split and merge irregularly."
report.figure(fig, "flame_front", alt=alt, times=path.times, u=u)

# %% [markdown]
# Two or three cells drift, split and merge, and never settle.
#
# The shortest wave decays at a rate of over 400, so an ordinary scheme would need tiny steps. This
# system has a stepper of its own, which treats the linear terms exactly
# ([Cox and Matthews (2002)](../docs/bibliography.md#cox-2002)). It reaches the engine as a
# `TangentModel`: one function `step(t, x, V)`, which moves the state and some deviation vectors
# one step on. Ginelli's algorithm asks for nothing else, so any simulation code that can do this
# can have CLVs. You will write one in Exercise 2.
#
# ## 2. The spectrum
#
# We ask for the first twelve vectors, and say which exponents to keep together. Two are zero,
# because a shift in time and a shift along the ring both turn a solution into a solution. A third
# is too near zero to part from them in a short run. Further down they come in close pairs, a sine
# and a cosine each.

# %%
options = {"k": 12, "burn_in": 200, "interval": 0.5, "tolerance": tolerance, "seed": seed}
flame = clvlib.covariant_vectors(
    ks, ks.x0, duration, multiplicities=[1, 3, 1, 1, 1, 1, 2, 2], **options
)

# The window in ten parts: their scatter tells how well we know each mean.
parts = np.array([part.mean(axis=0) for part in np.array_split(flame.growth_rates, 10)])
errors = parts.std(axis=0, ddof=1) / np.sqrt(10)
published = [0.048, 0, 0, -0.003, -0.189, -0.256, -0.290, -0.310, -1.963, -1.967]

# %% [markdown]
# The published values are those of
# [Cvitanović, Davidchack and Siminos (2010)](../docs/bibliography.md#cvitanovic-2010).
# The picture also has the rates $q^2 - q^4$ of the bare waves.

# %% tags=["hide-input"]
j = np.arange(1, 13)
q = 2 * np.pi / 22 * np.ceil(j / 2)
fig, axes = plots.panels("All twelve", "The first eight")
for ax in axes:
    ax.plot(j[:10], published, "o", color=plots.ACCENT, fillstyle="none", ms=9, label="published")
    ax.errorbar(j, flame.exponents, 2 * errors, fmt="k.", label="ours, ± 2 standard errors")
    ax.set(xlabel="$j$", ylabel=r"$\chi_j$")
axes[0].plot(j, q**2 - q**4, "k:", drawstyle="steps-mid", label="bare waves")
axes[1].set(xlim=(0.5, 8.5), ylim=(-0.36, 0.1))
plots.legend_below(fig)
alt = "Twelve exponents, on top of the published ones. After the eighth they fall in steep pairs."
report.figure(fig, "flame_spectrum", alt=alt, exponents=flame.exponents, errors=errors)

# %% [markdown]
# The first eight exponents are crowded near zero, where the bare waves are a poor guide. From
# the ninth on they go down in pairs, as if each vector were one wave that decays by itself.
#
# ## 3. Entangled and isolated modes
#
# The vectors can tell us whether that is so. Split them after the $j$th, and measure the smallest
# angle between the space of the first $j$ and the space of the others. If that angle comes near
# zero somewhere on the orbit, a [tangency](../docs/glossary.md#tangency), a disturbance on one side
# can turn into one on the other. If it never does, the two sides keep apart.

# %%
angles = flame.splitting_angles()  # column j - 1 is the split after vector j
splits = np.cumsum(flame.multiplicities)[:-1]  # one inside a subspace would mean nothing
least = angles[:, splits - 1].min(axis=0)
last_entangled = splits[np.argmax(least > 0.1)]
print(f"the first split that stays above 0.1 radians is after vector {last_entangled}")
report.record(largest_exponent=flame.exponents[0], entangled=last_entangled)

# %% tags=["hide-input"]
fig, (left, right) = plots.panels("Two splits, along the orbit", "Each split between subspaces")
for split, color in (7, plots.GREY), (8, plots.ACCENT):
    left.semilogy(flame.times, angles[:, split - 1], color=color, lw=0.5, label=f"after {split}")
left.set(xlabel="$t$", ylabel="angle")
right.semilogy(splits, least, "ko-", label="least")
right.semilogy(splits, np.median(angles[:, splits - 1], axis=0), "k.:", label="median")
right.set(xlabel="split after vector $j$", ylabel="angle")
plots.legend_below(fig)
alt = "The least angle is small for every split up to 7, and jumps to about 0.3 radians at 8."
report.figure(fig, "flame_angles", alt=alt, splits=splits, angles=angles[:, splits - 1])

# %% [markdown]
# Up to the seventh, each of these splits has moments when its angle plunges. The one after the
# eighth never comes close. So there are eight *entangled* modes, which trade disturbances among
# themselves, and the others are *isolated* and simply decay.
# [Yang et al. (2009)](../docs/bibliography.md#yang-2009) found this division, and proposed that the
# entangled modes count the variables that the chaos really needs.
#
# A finite run cannot prove that an angle never vanishes. Its least value can only fall as the run
# gets longer. The evidence is the contrast in (a): one curve stays away from zero, and the other
# does not.
#
# Here is what the two kinds look like, at one moment and on average.

# %%
shapes = ks.field(flame.vectors[-1].T)  # each vector is a field too
power = (flame.vectors**2).mean(axis=0).reshape(-1, 2, 12).sum(axis=1)  # by wave and by vector

# %% tags=["hide-input"]
fig, (left, right) = plots.panels("Two vectors", "The waves in each vector")
x = np.linspace(0, 22, shapes.shape[1], endpoint=False)
left.plot(x, shapes[0], color=plots.UNSTABLE, label="1, entangled")
left.plot(x, shapes[10], color=plots.STABLE, label="11, isolated")
left.set(xlabel="$x$", ylabel="change of $u$")
mesh = right.pcolormesh(j, np.arange(1, 9), power[:8], cmap="Greys", vmin=0, vmax=1)
right.set(xlabel="vector $j$", ylabel="wave $m$")
fig.colorbar(mesh, label="mean share")
plots.legend_below(fig)
alt = "Entangled vectors mix the first four waves. Each isolated vector is nearly a single wave."
report.figure(fig, "flame_modes", alt=alt, shapes=shapes, power=power)

# %% [markdown]
# The entangled vectors share the first four waves between them. An isolated one is nearly a single
# wave, which hardly notices the chaos beneath it.
#
# A longer ring holds more cells, and should have more entangled modes. For $L = 96$, Yang and
# co-workers are reported to count 41. One is the mean of $u$, which we hold at zero, so we should
# find 40. That run is too slow for every day: set `long_length = 96`, or run `make paper`.

# %% tags=["hide-input"]
if long_length:
    ring = systems.kuramoto_sivashinsky(long_length, dt=0.25)
    below = 2 * max(3, round(long_length / 6))  # we try seven splits, around 0.4 L
    options |= {"k": below + 14, "interval": 1, "tolerance": 1e-4}
    wide = clvlib.covariant_vectors(
        ring, ring.x0, duration, multiplicities=[below] + [2] * 7, **options
    )
    tried = np.cumsum(wide.multiplicities)[:-1]
    lowest = wide.splitting_angles()[:, tried - 1].min(axis=0)
    print(f"largest exponent {wide.exponents[0]:.2f}")
    print(f"even splits that stay above 0.1 radians: after {tried[lowest > 0.1]}")

    fig, (left, right) = plots.panels(f"The spectrum at L = {long_length:g}", "The least angle")
    left.plot(np.arange(1, below + 15), wide.exponents, "k.")
    left.set(xlabel="$j$", ylabel=r"$\chi_j$")
    right.semilogy(tried, lowest, "ko-")
    right.set(xlabel="split after vector $j$", ylabel="angle")
    alt = "On the long ring a smooth spectrum turns into steps, where the least angle jumps."
    report.figure(fig, "long_ring", alt=alt, exponents=wide.exponents, splits=tried, least=lowest)

# %% [markdown]
# ## 4. A vector on a lattice
#
# Our second model is a ring of logistic maps, $g(x) = 4x(1 - x)$, each of which then gives a tenth
# of its value to its two neighbours. Its Jacobian is an $N \times N$ matrix that is nearly all
# zeros, and we never need it. We only need its product with the deviation vectors, the
# *Jacobian-vector product* or `jvp`. Here that is the same mixing, applied to $g'(x)$ times each
# vector.


# %%
def mix(values):
    return 0.9 * values + 0.05 * (np.roll(values, 1, axis=0) + np.roll(values, -1, axis=0))


def lattice(n):
    return clvlib.Map.from_function(
        lambda x: mix(4 * x * (1 - x)), n, jvp=lambda x, V: mix((4 - 8 * x)[:, None] * V)
    )


def first_vector(n):
    x0 = np.random.default_rng(seed).random(n)
    return clvlib.covariant_vectors(lattice(n), x0, 4000, k=1, burn_in=100, seed=seed)


chain = first_vector(n_sites)
sizes = np.abs(chain.vectors[..., 0])

# %% tags=["hide-input"]
fig, (left, right) = plots.panels("At one moment", "Over time")
left.semilogy(sizes[-1], color=plots.UNSTABLE)
left.set(xlabel="site", ylabel="size of component")
digits = np.log10(sizes[::4] + 1e-300)
image = right.imshow(digits, "magma_r", extent=(0, n_sites, 0, 4000), origin="lower", aspect="auto")
image.set_clim(-16, 0)
right.set(xlabel="site", ylabel="steps")
fig.colorbar(image, label=r"$\log_{10}$ of size", extend="min")
alt = "The unstable vector has one sharp peak, with tails many decades lower. The peak wanders."
report.figure(fig, "lattice_vector", alt=alt, digits=digits)

# %% [markdown]
# Mind the logarithmic scales. Every site is equally chaotic, and yet at any moment the unstable
# vector sits on a few of them. It is *localised*. Each region stretches by its own run of luck,
# and because the luck is multiplied up, the luckiest region wins by many powers of ten. The peak
# wanders, and a rival can rise out of a tail.
#
# The *participation ratio* $1 / \sum_i v_i^4$ puts a number on this. A unit vector that is spread
# evenly over $m$ sites has the ratio $m$.

# %%
for result in first_vector(max(4, n_sites // 4)), chain:
    ratio = result.participation_ratios().mean()
    print(f"{result.states.shape[1]} sites: the vector is spread over {ratio:.1f}")
report.record(participation_ratio=ratio)

# %% [markdown]
# A ring four times as long does not give a wider vector.
#
# Without a `jvp`, the engine takes differences along each vector, at two calls of the map apiece.
# Those cannot see a component ten digits below the peak. Where many lie that deep, it warns you and
# asks for the `jvp`.
#
# ## Three things to remember
#
# 1. The algorithm never needs the Jacobian, only what it does to a few vectors. Give a `jvp`, or a
#    whole stepper.
# 2. The angles between the vectors divide a field's modes into a few that are entangled and the
#    rest, which only decay.
# 3. In a long chaotic system, the leading vector is localised.
#
# ## Exercises
#
# **Exercise 1.** One of the zero exponents belongs to a shift along the ring. Which deviation
# vector is that? Check that it lies in the subspace of exponents 2 to 4.
#
# <details><summary>Solution</summary>
#
# A small shift changes $u$ in proportion to $u_x$. That multiplies wave $m$ by $im$, up to a
# constant. We never told the engine about this symmetry, so it is a fair test, and the distance
# should be no more than about the tolerance.
#
# </details>

# %% tags=["solution"]
waves = flame.states.view(complex)
shift = (1j * np.arange(1, 17) * waves).view(float)
miss = clvlib.principal_angles(flame.subspace(1), shift[..., None])
print(f"within ten times the tolerance all along the window: {miss.max() < 10 * tolerance}")

# %% [markdown]
# **Exercise 2.** Write the lattice as a `TangentModel`. Then make the usual slip, and take $g'$ at
# the new state instead of the old. What happens?
#
# <details><summary>Solution</summary>
#
# The step returns both the new state and the new vectors. With the slip, everything still runs and
# would give plausible numbers. But the engine first compares the vectors' step with differences
# of the state's, and refuses. Its error names an entry of the Jacobian that is wrong.
#
# </details>


# %% tags=["solution"]
def right_step(t, x, V):
    return mix(4 * x * (1 - x)), mix((4 - 8 * x)[:, None] * V)


def wrong_step(t, x, V):
    x = mix(4 * x * (1 - x))
    return x, mix((4 - 8 * x)[:, None] * V)


for step in right_step, wrong_step:
    try:
        model = clvlib.TangentModel(step, n_sites)
        found = clvlib.lyapunov_spectrum(model, chain.states[0], 4000, k=1, burn_in=200)
        print(f"{step.__name__}: {found.exponents[0]:.2f}, against {chain.exponents[0]:.2f}")
    except clvlib.InputError:
        print(f"{step.__name__}: refused")

# %% [markdown]
# Next: [maps of chaos](13_maps_of_chaos.ipynb), with many orbits in place of many variables.
