# ---
# jupyter:
#   clvlib:
#     cost: 30
#     paper:
#       lengths:
#       - 6
#       - 12
#       - 24
#       - 36
#       - 48
#       n_orbits: 5
#       t_back: 1e6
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
# # Long chains: does the paper's advice still hold?
#
# > **Beyond the paper.** The paper stops at three degrees of freedom. The experiments in this
# > notebook are ours.
#
# [The paper](../docs/bibliography.md#du-plessis-2025) gives two pieces of advice. Stop a transient
# when two [twins](../docs/glossary.md#twin) agree, and keep the center vectors orthonormal. A chain
# of oscillators is a harder test of both. Its exponents are crowded, and its center can have four
# dimensions where the paper's has two. We try each piece of advice in turn, and then look at the
# vectors themselves. You need the ideas of [notebook 07](07_center_correction.ipynb).

# %%
import numpy as np

import clvlib

# %% tags=["parameters"]
lengths: list[int] = [6, 9, 12, 18, 24]  # of the rings whose transients we measure
n_orbits: int = 3  # for each length
tolerance: float = 1e-8  # at which the transients stop
n_ring: int = 12  # sites of the ring whose center we examine
t_back: float = 1e5  # how far back we follow that center
n_sites: int = 128  # of the disordered chain
seed: int = 0  # for the starts, the disorder and the random vectors

# %% tags=["hide-input"]
import matplotlib.pyplot as plt

from clvlib import plots
from clvlib.plots import ACCENT, CENTER, GREY
from clvlib.running import start

plots.use_style()
report = start("16_long_chains", globals())

# %% [markdown]
# ## 1. A crowded spectrum
#
# Put $n$ unit masses on a ring, and join each to the next by a spring that stiffens as it
# stretches. This is the chain of Fermi, Pasta, Ulam and Tsingou. With the extensions
# $r_i = q_{i+1} - q_i$, its energy is
#
# $$ H = \sum_{i=1}^n \frac{p_i^2}{2} + \frac{r_i^2}{2} + \frac{r_i^4}{4}. $$
#
# A `Chain` needs only the potential of one bond. We start with every mass in its place, and give
# them random momenta that add up to zero. Every ring gets the same energy *for each site*, so a
# longer ring is just more of the same material.


# %%
def ring(n):
    return clvlib.Chain(n, bond="r^2/2 + r^4/4")


def kicked(n, energy, orbit=0):
    p = np.random.default_rng([seed, n, orbit]).random(n)
    p -= p.mean()
    return np.append(np.zeros(n), p * np.sqrt(2 * energy / np.mean(p**2)))


options = {"dt": 0.05, "interval": 1, "burn_in": 200, "seed": seed}
spectra = {n: clvlib.lyapunov_spectrum(ring(n), kicked(n, 10), 5000, **options) for n in lengths}
for n, spectrum in spectra.items():
    chi_1, error = spectrum.exponents[0], spectrum.energy_error
    print(f"{n:3} sites: largest exponent {chi_1:.2f}, relative energy error {error:.0e}")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.5, 3.6))
ax.axhline(0, color=GREY, lw=0.5)
for n, marker, color in (min(lengths), "o", ACCENT), (max(lengths), ".", "k"):
    place = (np.arange(2 * n) + 0.5) / (2 * n)
    ax.plot(place, spectra[n].exponents, marker, color=color, label=f"{n} sites")
ax.set(xlabel="place in the spectrum, from first to last", ylabel=r"$\chi_j$")
ax.legend()
report.figure(
    fig,
    "chain_spectra",
    alt="The exponents of a short and a long ring fall along nearly the same line. Those of the "
    "long ring lie much closer together. Each ring has four at zero.",
    **{f"sites_{n}": spectrum.exponents for n, spectrum in spectra.items()},
)

# %% [markdown]
# A longer ring has more exponents, but hardly any more room for them. So its
# [gaps](../docs/glossary.md#spectral-gap) are smaller. Notice also the flat step in the middle,
# where four exponents are zero. We come back to those in section 4.
#
# ## 2. Can we still trust the twins?
#
# Small gaps mean slow convergence, and with so many subspaces there are many chances for twins to
# agree by accident. So we repeat the paper's test. The *direct* method compares a random frame with
# a reference that has had a long head start. The *indirect* method, which we would like to use,
# compares it only with its twin. A transient is over when its *slowest* subspace has converged.

# %%
experiments = {}
for n in min(lengths), max(lengths):
    sizes = [1] * (n - 2) + [4] + [1] * (n - 2)  # of the subspaces, as we have just seen them
    times = np.linspace(0, 300 * n, 151)
    experiments[n] = clvlib.forward_convergence(
        ring(n), kicked(n, 10), times, t_inf=300 * n, n_seeds=2, multiplicities=sizes, **options
    )

for n, found in experiments.items():
    direct, indirect = (found.stopping_times(m, tolerance).mean() for m in ("direct", "indirect"))
    floor = np.median(found.indirect[:, -40:].max(axis=-1))
    print(
        f"{n:3} sites: direct stops at {direct:.0f}, indirect at {indirect:.0f}; floor {floor:.0e}"
    )

# %% tags=["hide-input"]
fig, axes = plots.panels(*(f"{n} sites" for n in experiments), sharey=True)
arrays = {}
for ax, (n, found) in zip(axes, experiments.items(), strict=False):
    for method, color, dashes in ("direct", "k", "-"), ("indirect", ACCENT, "--"):
        slowest = arrays[f"{method}_{n}"] = found.delta(method).max(axis=-1)
        plots.ensemble(found.times, slowest, color=color, linestyle=dashes, label=method, ax=ax)
    plots.tolerance_line(tolerance, ax=ax)
    ax.set_xlabel("$t$")
axes[0].set_ylabel(r"$\Delta$ of the slowest subspace")
report.figure(
    plots.legend_below(fig),
    "chain_twins",
    alt="On both rings the direct and the indirect method fall together, and then level off. On "
    "the longer ring they fall more slowly, and level off higher, near 1e-12.",
    **arrays,
)

# %% [markdown]
# The two methods fall together, and stop at nearly the same times. As in the paper, the twins tell
# us what the expensive reference would.
#
# But look at where the curves level off. Rounding keeps adding small errors, and this *floor* is
# higher on the longer ring. There it has reached the paper's threshold of $10^{-12}$, so a rule
# with that threshold would have to wait for a lucky dip. That is why our `tolerance` is $10^{-8}$.
#
# ## 3. How long is the wait?
#
# Let us guess before we measure. Twins approach each other like $e^{-gt}$, where $g$ is the gap, so
# they reach a tolerance $\delta$ after a time of $\ln(1/\delta) / g$. There are $n - 2$ positive
# exponents between $\chi_1$ and zero. If they are evenly spaced, every gap is $\chi_1 / (n - 2)$,
# and we wait for
#
# $$ T = \frac{n - 2}{\chi_1} \, \ln \frac{1}{\delta}. $$
#
# Should the real wait be longer or shorter than this? Decide, and then run the cell. It lets the
# stopping rule end both transients, for all the vectors of each ring.


# %%
def transients(n, orbit):
    result = clvlib.covariant_vectors(
        ring(n), kicked(n, 10, orbit), 1, tolerance=tolerance, **options
    )
    return result.forward_transient, result.backward_transient


waits = np.array([[transients(n, orbit) for orbit in range(n_orbits)] for n in lengths])
guesses = -np.log(tolerance) * np.array([(n - 2) / spectra[n].exponents[0] for n in lengths])
print("sites  guess  forward  backward")
for n, guess, (ahead, back) in zip(lengths, guesses, waits.mean(axis=1), strict=True):
    print(f"{n:5} {guess:6.0f} {ahead:8.0f} {back:9.0f}")

# %% tags=["hide-input"]
report.record(lengths=lengths, mean_transients=waits.mean(axis=(1, 2)).tolist())
fig, ax = plt.subplots(figsize=(6.5, 3.6))
sites = np.repeat(lengths, n_orbits)
ax.plot(sites, waits[..., 0].ravel(), "o", color=ACCENT, mfc="none", label="forward")
ax.plot(sites, waits[..., 1].ravel(), "kx", label="backward")
ax.plot(lengths, guesses, "k:", label="the guess")
ax.set(xlabel="sites $n$", ylabel="length of the transient", xlim=(0, None), ylim=(0, None))
ax.legend()
alt = "Both transients grow with the number of sites, and lie above the guess from even gaps."
report.figure(fig, "chain_transients", alt=alt, lengths=lengths, waits=waits, guesses=guesses)

# %% [markdown]
# The wait grows roughly in proportion to the length, as we guessed, but it is about twice as long.
# The guess describes an average gap. We have to wait for the unluckiest of many, and its luck
# differs from one orbit to the next. A fixed transient that was generous for the shortest ring
# would be far too short for the longest.
#
# ## 4. A center of dimension four
#
# Two of the four zero exponents come with the energy, as in the paper. The other two come with the
# total momentum, and we know their vectors exactly. The *translation* $\mathbf d$ moves every mass
# by the same distance, and the *boost* $\mathbf b$ gives every mass the same extra velocity.
# Neither stretches a spring, so after a time $t$
#
# $$ \mathbf d \to \mathbf d, \qquad \mathbf b \to \mathbf b + t\,\mathbf d. $$
#
# That is a [shear](../docs/glossary.md#shear), like the one that squeezed the paper's two center
# vectors together. The natural remedy is to keep all four orthonormal, and the engine does so,
# because a `Chain` knows when it conserves momentum.
#
# This time we need not rely on twins. A true center contains $\mathbf d$ and $\mathbf b$, so we can
# measure by what angle the computed one misses them. We go far back, with and without the
# correction.

# %%
translation = np.repeat([1.0, 0.0], n_ring)
boost = np.repeat([0.0, 1.0], n_ring)
center = slice(n_ring - 2, n_ring + 2)
x0 = kicked(n_ring, 10)
back_times = np.geomspace(10, t_back, 60)

errors = {}
for name, correct in ("uncorrected", False), ("corrected", True):
    backward = clvlib.backward_convergence(
        ring(n_ring), x0, back_times, n_seeds=3, center_correction=correct, **options
    )
    computed = backward.vectors[..., center]
    errors[name] = {
        "between twins": backward.indirect[..., n_ring - 2],
        "to the translation": clvlib.principal_angles(computed, translation)[..., 0],
        "to the boost": clvlib.principal_angles(computed, boost)[..., 0],
    }

is_late = backward.times >= t_back / 10
for name, angles in errors.items():
    twins, truth = (
        np.median(angles[test][:, is_late]) for test in ("between twins", "to the boost")
    )
    print(f"{name:>11}, at late times: {twins:.0e} between twins, {truth:.0e} to the boost")

# %% tags=["hide-input"]
fig, axes = plots.panels("Between twins", "To the translation", "To the boost", sharey=True)
arrays = {}
for name, color, dashes in ("uncorrected", GREY, "-"), ("corrected", CENTER, "--"):
    for ax, (test, values) in zip(axes, errors[name].items(), strict=True):
        plots.ensemble(backward.times, values, color=color, linestyle=dashes, label=name, ax=ax)
        ax.set(xscale="log", xlabel="$t_b$")
        arrays[f"{test}, {name}"] = values
axes[0].set_ylabel("angle")
report.figure(
    plots.legend_below(fig),
    "chain_center",
    alt="All the angles fall at first, and then level off. The correction lowers that between "
    "twins by four powers of ten, that to the boost by one, and the other not at all.",
    times=backward.times,
    **arrays,
)

# %% [markdown]
# Read the panels from left to right. Between twins, the correction gains about four digits. The
# translation is found equally well either way, because the shear pushes the vectors *toward* it.
# The boost is the direction that they lose, so it is the real test, and there the correction gains
# about one digit. With `t_back = 1e6`, which `make paper` uses, it gains two.
#
# So the correction works on this center too, but the twins flatter it. They share one forward pass,
# and with it that pass's rounding errors, which no backward step can undo.
#
# ## 5. Where does the chaos live?
#
# Now for a long chain in which no two sites are alike. Each mass sits in a well of its own, with a
# random stiffness $\epsilon_i$, and is tied to its neighbours by weak linear springs. This is the
# disordered Klein-Gordon chain. The wells hold it in place, so it does not conserve momentum.
#
# We ask for only the first four vectors. The *weight* of a unit vector on a site is
# $w_i = \delta q_i^2 + \delta p_i^2$, and the weights add up to 1.


# %%
def weights_in(chain):
    """For each time, site and vector."""
    window = {"dt": 0.1, "burn_in": 1000, "every": 5, "tolerance": tolerance, "seed": seed}
    result = clvlib.covariant_vectors(chain, kicked(n_sites, 1), 4000, k=4, **window)
    return result.vectors[:, :n_sites] ** 2 + result.vectors[:, n_sites:] ** 2


eps = 0.5 + np.random.default_rng(seed).random(n_sites)
disordered = clvlib.Chain(
    n_sites, onsite="eps*q^2/2 + q^4/4", bond="r^2/8", parameters={"eps": eps}, ends="fixed"
)
weights = weights_in(disordered)

# %% tags=["hide-input"]
fig, axes = plots.panels("Vector 1", "Vector 4", sharey=True, height=3.8)
digits = np.log10(weights[..., [0, 3]] + 1e-300)
for j, ax in enumerate(axes):
    extent = (0.5, n_sites + 0.5, 0, 4000)
    image = ax.imshow(digits[..., j], "Greys", extent=extent, origin="lower", aspect="auto")
    image.set_clim(-4, 0)
    ax.set_xlabel("site")
axes[0].set_ylabel("time in the window")
fig.colorbar(image, label=r"$\log_{10}$ of weight", extend="min")
alt = "Each vector is a narrow dark track over sites and time, which wanders and sometimes jumps."
report.figure(fig, "chain_vectors", alt=alt, digits=digits)

# %% [markdown]
# We kicked the whole chain, but at any moment most of a vector's weight is on a few sites. Its peak
# wanders, and now and then jumps to another place. To count those sites we use $1 / \sum_i w_i^2$,
# which is $m$ if $m$ sites share the weight evenly.


# %%
def print_widths(weights):
    widths = (1 / (weights**2).sum(axis=1)).mean(axis=0)
    print(f"of {n_sites} sites, the four vectors cover", *(f"{width:.1f}" for width in widths))


print_widths(weights)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Disorder is famous for trapping waves. Is it the disorder that confines these
# vectors? Design a control experiment, and run it.
#
# <details><summary>Solution</summary>
#
# Make all the wells alike, and change nothing else. The vectors are about as narrow as before, so
# at this energy the disorder is not the cause. The chaos confines them by itself, as it did on the
# lattice of [notebook 12](12_large_models.ipynb).
#
# </details>

# %% tags=["solution"]
print_widths(weights_in(disordered.with_parameters(eps=np.ones(n_sites))))

# %% [markdown]
# **Exercise 2.** Cut the ring open, so that its ends are free. How many exponents are zero now?
# And how many if each end is tied to a wall?
#
# <details><summary>Solution</summary>
#
# A free chain can still be moved or boosted as a whole, so it keeps all four. Walls push back, so
# the momentum is no longer conserved, and only the pair that comes with the energy is left.
#
# </details>

# %% tags=["solution"]
for ends in "free", "fixed":
    chain = clvlib.Chain(5, bond="r^2/2 + r^4/4", ends=ends)
    exponents = clvlib.lyapunov_spectrum(chain, kicked(5, 10), 2e4, **options).exponents
    print(f"{ends:>5}:", *(f"{value:z5.2f}" for value in exponents))

# %% [markdown]
# ## Three things to remember
#
# 1. A longer chain has smaller gaps, so its transients are longer. Let the twins end them, with a
#    tolerance that lies well above the floor.
# 2. The correction also keeps a center of dimension four. Where a symmetry gives you exact vectors,
#    test against them, because twins can share an error.
# 3. In a long chaotic chain the leading vectors sit on a few sites, with or without disorder.
