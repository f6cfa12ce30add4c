# ---
# jupyter:
#   clvlib:
#     cost: 18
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
# # Beyond the paper
#
# Du Plessis, Hillebrand and Skokos (*On the efficient numerical computation of covariant Lyapunov
# vectors*, [arXiv:2512.23002](https://arxiv.org/abs/2512.23002)) tested their two recommendations
# on two small Hamiltonian systems, and left two questions open.
#
# 1. **Does the stopping rule hold in dissipative systems?**
# 2. **Does the center correction hold when the center has more than two dimensions?**
#
# We gather evidence on both, and then put the vectors to work on a question that exponents cannot
# answer. Everything here is ours, and not the paper's. The methods are those of
# [notebook 03](03_henon_heiles_forward.ipynb) and
# [notebook 07](07_center_correction.ipynb).

# %%
import matplotlib.pyplot as plt
import numpy as np

import clvlib
from clvlib import plots, systems
from clvlib.running import start

plots.use_style()
BLUE, RED, GREEN = plots.COLORS[:3]

# %% tags=["parameters"]
n_seeds: int = 5  # random starts on each orbit
n_stretches: int = 100  # stretches of orbit in the count of false stops, with 10 seeds on each
t_inf: float = 1000.0  # the head start of the direct method's reference
tolerance: float = 1e-12  # two estimates agree when they are this close
dt: float = 0.01  # the step for the two Lorenz models
n_sites: int = 20  # the dimension of Lorenz-96
n_masses: int = 5  # the length of the chain; at least 4
energy: float = 10.0  # of the chain, for each mass
chain_dt: float = 0.02  # the step for the chain
t_back: float = 3e4  # the length of the chain's backward run
n_points: int = 40_000  # on each map's attractor
seed: int = 0  # for the random starting vectors

# %%
report = start("09_beyond_the_paper", globals())
if n_masses < 4:
    raise clvlib.InputError(f"n_masses must be at least 4, not {n_masses}")

# %% [markdown]
# ## 1. The stopping rule with dissipation
#
# The argument for the rule never used the conservation of energy. An estimate $G$ of a subspace
# $\Gamma$ forgets its random start at a rate set by a gap between exponents, and so does its twin
# $\tilde G$. We therefore expect
#
# $$
# \underbrace{\Delta[G, \tilde G]}_{\text{indirect}} \sim
# \underbrace{\Delta[G, \Gamma]}_{\text{direct}} \sim e^{-\text{gap}\cdot t},
# \qquad
# t_{\text{stop}} \approx \frac{\ln(1/\text{tolerance})}{\text{smallest gap}}. \tag{1}
# $$
#
# Three systems put this under different strains. Lorenz-63 contracts volumes violently. The Hénon
# map has points where its stable and unstable directions almost coincide. Lorenz-96, a ring of
# `n_sites` variables, has many exponents with narrow gaps. For each we estimate the gaps, and then
# follow both transients for three times the wait that (1) predicts.

# %%
models = {
    "Lorenz-63": (systems.lorenz63(), {"dt": dt}),
    "Hénon map": (systems.henon_map(), {}),
    "Lorenz-96": (systems.lorenz96(n_sites), {"dt": dt}),
}
experiments = {"forward": clvlib.forward_convergence, "backward": clvlib.backward_convergence}
runs, predicted = {}, {}
for name, (system, step) in models.items():
    options = {"burn_in": 100, "seed": seed, **step}
    exponents = clvlib.lyapunov_spectrum(system, system.x0, 2000, **options).exponents
    gap = -np.diff(exponents).max()
    predicted[name] = np.log(1 / tolerance) / gap
    print(f"{name}: largest exponent {exponents[0]:.2f}, sum {exponents.sum():.2f}, ", end="")
    print(f"smallest gap {gap:.2g}")

    times = np.linspace(0, 3 * min(predicted[name], 1000), 120)
    options |= {"t_inf": t_inf, "n_seeds": n_seeds, "multiplicities": [1] * system.dim}
    for direction, experiment in experiments.items():
        runs[name, direction] = experiment(system, system.x0, times, **options)

# %%
fig, axes = plt.subplots(2, 3, figsize=(9.5, 5.4), sharey=True)
curves = {}
for ax, ((name, direction), run) in zip(axes.T.flat, runs.items(), strict=True):
    for method, color, dashes in ("direct", BLUE, "-"), ("indirect", RED, "--"):
        worst = np.maximum(run.delta(method).max(axis=2), 1e-16)  # the slowest subspace decides
        ax.semilogy(run.times, worst.T, color=color, linewidth=0.4, alpha=0.4)
        ax.semilogy(run.times, np.exp(np.log(worst).mean(axis=0)), dashes, c=color, label=method)
        curves[f"{name} {direction} {method}"] = np.vstack([run.times, worst])
    ax.axhline(tolerance, color="black", linestyle="--", linewidth=1)
    ax.set(title=f"{name}, {direction}", xlabel="$t$" if direction == "forward" else "$t_b$")
for ax in axes[:, 0]:
    ax.set_ylabel(r"largest $\Delta$")
axes[0, 0].legend()
report.figure(fig, "beyond_dissipative", **curves)

# %% [markdown]
# Thin curves are single seeds, and thick ones their geometric means. The two methods share their
# slopes and their bumps, which belong to the orbit. Each curve ends on a floor of rounding error.
# A narrow gap is slow to forget rounding, and may even reverse for a while and magnify errors. So
# a curve of Lorenz-96 that has passed the tolerance need not stay below it.
#
# A user cares about something sharper than the look of the curves: **at the moment when the
# indirect method says stop, how large is the true error?** The direct method tells us.


# %%
def error_at_stop(run):
    """The direct Delta when the indirect one first passes, for each seed that does pass."""
    passed = run.indirect.max(axis=2) < tolerance
    seeds = np.flatnonzero(passed.any(axis=1))
    return run.direct.max(axis=2)[seeds, passed.argmax(axis=1)[seeds]]


print("                      median stopping time        seeds    worst error at the stop")
print("                    eq. (1)   direct  indirect   stopped      / tolerance")
for (name, direction), run in runs.items():
    direct, indirect = (np.median(run.stopping_times(m, tolerance)) for m in ("direct", "indirect"))
    errors = error_at_stop(run) / tolerance
    worst = f"{errors.max():.2g}" if errors.size else "none"
    print(f"{name}, {direction:8} {predicted[name]:7.0f} {direct:8.0f} {indirect:9.0f}", end="")
    print(f"{errors.size:6} of {n_seeds} {worst:>12}")
    key = f"{name.lower().replace('-', '').replace('énon ', 'enon_')}_{direction}"
    report.record(**{f"{key}_direct": direct, f"{key}_indirect": indirect})

# %% [markdown]
# Compare the two measured columns with each other, and then with the prediction. The methods watch
# the same stretch of orbit, while (1) knows only long-time averages, and a narrow gap may be far
# from its average for a long while. (A time of `inf` means that the run ended first.) The last
# column is the test. A value of 1 or less means that every seed got what the rule promised, and a
# value of 10 means that the unluckiest was one digit short.
#
# ### How often is the rule fooled?
#
# It *can* be fooled, as in [notebook 08](08_how_long_is_a_transient.ipynb), because the twins may
# happen to start out with nearly the same error. In two dimensions we can say how often. Write the
# two starting vectors as $\mathbf v_1 + a\,\mathbf v_2$ and $\mathbf v_1 + \tilde a\,\mathbf v_2$.
# The dynamics shrinks $a$ and $\tilde a$ by the same factor, so once both are small,
#
# $$
# \frac{\text{direct } \Delta}{\text{indirect } \Delta} = \frac{|a|}{|a - \tilde a|}, \tag{2}
# $$
#
# whatever the time. For this to exceed a large number $r$, chance must put $\tilde a$ within
# $|a|/r$ of $a$. The probability of that falls like $1/r$, which is slow. A handful of seeds cannot
# show such a tail, so we take many, on many stretches of the cheapest system.

# %%
henon = systems.henon_map()
steps = np.arange(int(3 * predicted["Hénon map"]) + 10)
options = {"t_inf": t_inf, "n_seeds": 10, "multiplicities": [1, 1]}
many = [
    clvlib.forward_convergence(henon, henon.x0, steps, burn_in=100 * i, seed=seed + i, **options)
    for i in range(n_stretches)
]
n_pairs = 10 * n_stretches
excess = np.sort(np.concatenate([error_at_stop(run) for run in many]) / tolerance)[::-1]
share = np.arange(1, len(excess) + 1) / n_pairs

for factor in 1, 10, 100:
    print(f"error above {factor:3} x tolerance: {(excess > factor).sum():4} of {n_pairs} pairs")
report.record(share_above_10_tolerances=(excess > 10).sum() / n_pairs)

fig, ax = plt.subplots()
ax.loglog(np.maximum(excess, 1e-3), share, drawstyle="steps-post", label="Hénon map, forward")
ax.loglog([1, 1e3], [1, 1e-3], ":", color="black", label="$1/r$")
ax.set(xlabel="$r$", ylabel=r"share of pairs with error $> r\,\times$ tolerance")
ax.legend()
report.figure(fig, "beyond_false_alarms", excess=excess, share=share)

# %% [markdown]
# The tail runs roughly parallel to $1/r$ until the sample gives out. **So the rule carries over to
# these dissipative systems, as a statement about probabilities.** Most stops come within a small
# factor of the tolerance, and each further factor of ten is about ten times rarer. Nothing in (2)
# is special to dissipation, so the same caution applies to the paper's systems: ask for two or
# three digits more than you need, if the floor allows. By (1) they are cheap. Section 4 finds a
# second way to be fooled, which the orbit decides and not the seed.
#
# The limits of this evidence: three systems, only one stretch of orbit in each row of the table,
# and exponents that are all distinct. The direct method also assumes that `t_inf` is well above the
# stopping times. And neither method can see an error of the integrator, which all estimates share.
#
# ## 2. A center of dimension four
#
# Take a ring of $n$ masses joined by stiffening springs, the Fermi-Pasta-Ulam-Tsingou chain:
#
# $$
# H = \sum_{j=1}^{n} \tfrac12 p_j^2 + \tfrac12 (q_{j+1} - q_j)^2 + \tfrac14 (q_{j+1} - q_j)^4,
# \qquad q_{n+1} = q_1. \tag{3}
# $$
#
# Each conserved quantity brings two zero exponents. Energy brings the usual pair. Total momentum
# brings another, and we can write its directions down exactly: *shift* every mass by the same
# distance, or *boost* every mass by the same velocity,
#
# $$
# \mathbf s = (1, \dots, 1,\; 0, \dots, 0), \qquad \mathbf b = (0, \dots, 0,\; 1, \dots, 1), \qquad
# M\mathbf s = \mathbf s, \quad M\mathbf b = \mathbf b + t\,\mathbf s. \tag{4}
# $$
#
# A boost turns into a growing shift. This is the same kind of shear that squeezes the center
# vectors of [Hénon-Heiles](04_henon_heiles_backward.ipynb) together, so we expect the same trouble.
# The natural extension of the cure is to orthonormalise all four center vectors at each backward
# step. First, are there really four?

# %%
chain = systems.fput_chain(n_masses)
x0 = chain.x0 * np.sqrt(energy / 10)  # at the catalogue's start all the energy is kinetic
spectrum = clvlib.lyapunov_spectrum(chain, x0, 1e4, dt=chain_dt, burn_in=500, seed=seed)
print("exponents:", *(f"{value:z.3f}" for value in spectrum.exponents))
print(f"relative energy error: {spectrum.energy_error:.0e}")

side = n_masses - 2  # the number of positive exponents, and the index of the center subspace
center = np.arange(side, side + 4)
multiplicities = [1] * side + [4] + [1] * side

# %% [markdown]
# Now go back a long way, with and without the correction, on the same orbit and from the same
# random vectors. The `burn_in` gives the forward frame a long past too, as it has in the paper.

# %%
times = np.geomspace(1, t_back, 80)
options = {"dt": chain_dt, "burn_in": t_back, "n_seeds": n_seeds, "seed": seed}
chains = {
    name: clvlib.backward_convergence(
        chain, x0, times, multiplicities=multiplicities, center_correction=correct, **options
    )
    for name, correct in [("uncorrected", False), ("corrected", True)]
}

fig, axes = plots.panels(*chains, sharey=True)
for ax, run in zip(axes, chains.values(), strict=True):
    plots.convergence(run, loglog=True, subspaces=[side], tolerance=tolerance, ax=ax)
    ax.legend(ax.get_legend_handles_labels()[0], ["center, indirect method"], loc="lower left")
deltas = {name: run.indirect[..., side] for name, run in chains.items()}
report.figure(fig, "beyond_chain_delta", times=chains["corrected"].times, **deltas)

# %% [markdown]
# Both runs converge at first. Then the uncorrected twins drift apart again, while the corrected
# ones stay together. But agreement between twins is not proof, for the correction
# might steer both to the same wrong place. Here are three tests that use no second estimate.
#
# - The boost $\mathbf b$ of (4) must lie in the center. The integrator respects (4) exactly.
# - The center must be *symplectically orthogonal* to every other CLV. The product
#   $\omega(\mathbf u, \mathbf v) = \mathbf u_q \cdot \mathbf v_p - \mathbf u_p \cdot \mathbf v_q$
#   is conserved, so it must be zero unless the exponents of $\mathbf u$ and $\mathbf v$
#   cancel. The integrator respects this exactly too.
# - The direction of the flow, $\dot{\mathbf x}$, must lie in the center. This holds only to the
#   accuracy of the integrator.


# %%
def independent_checks(run):
    """Three numbers that should vanish, for each seed and time."""
    q, p = np.split(run.states, 2, axis=1)
    stretch = np.roll(q, -1, axis=1) - q
    tension = stretch + stretch**3
    flow = np.hstack([p, tension - np.roll(tension, 1, axis=1)])  # Hamilton's equations for (3)
    boost = np.repeat([0.0, 1.0], n_masses)

    basis = np.linalg.qr(run.vectors[..., center]).Q
    others = np.delete(run.vectors, center, axis=-1)
    J = np.kron([[0, 1], [-1, 0]], np.eye(n_masses))
    return {
        "angle to the boost": clvlib.principal_angles(basis, boost)[..., 0],
        "symplectic product": np.abs(basis.swapaxes(-1, -2) @ J @ others).max(axis=(-1, -2)),
        "angle to the flow": clvlib.principal_angles(basis, flow[..., None])[..., 0],
    }


checks = {name: independent_checks(run) for name, run in chains.items()}

# %%
times = chains["corrected"].times
fig, axes = plots.panels(*checks["corrected"], sharey=True)
arrays = {}
for name, color, dashes in ("uncorrected", RED, "-"), ("corrected", BLUE, "--"):
    for ax, (test, values) in zip(axes, checks[name].items(), strict=True):
        typical = np.exp(np.log(np.maximum(values, 1e-16)).mean(axis=0))
        ax.loglog(times, typical, dashes, color=color, label=name)
        ax.set_xlabel("$t_b$")
        arrays[f"{test}, {name}"] = values
axes[0].set_ylabel("geometric mean over the seeds")
axes[0].legend(loc="lower left")
report.figure(fig, "beyond_chain_checks", times=times, **arrays)


# %%
def order(value):
    """The nearest power of ten. Further digits of a rounding error differ between machines."""
    return f"1e{np.log10(max(value, 1e-16)):.0f}"


late = times >= times[-1] / 3
print(f"Medians over the seeds and over t_b >= {times[late][0]:g}")
for test, key in ("angle to the boost", "boost"), ("symplectic product", "symplectic"):
    before, after = (np.median(checks[name][test][:, late]) for name in chains)
    print(f"{test}: about {order(before)} uncorrected, and {order(after)} corrected")
    report.record(**{f"{key}_uncorrected": before, f"{key}_corrected": after})
before, after = (np.median(deltas[name][:, late]) for name in chains)
print(f"Delta between twins: about {order(before)} uncorrected, and {order(after)} corrected")
report.record(center_delta_uncorrected=before, center_delta_corrected=after)

# The correction changes the basis of the center, and must not change the subspace.
bases = (run.vectors[..., center] for run in chains.values())
assert np.median(clvlib.subspace_distance(*bases)) < 1e-6

# %% [markdown]
# The two exact tests bear $\Delta$ out. Without the correction the error of the center climbs with
# $t_b$, and with it the error levels off. **For this four-dimensional center the correction works,
# when it is applied to the whole subspace.**
#
# They also show what $\Delta$ hides. Compare the corrected level here with that in the previous
# figure: the twins share one forward pass, so its rounding error cancels between them, and they
# agree with each other better than with the truth. The test against the flow cannot tell the two
# runs apart at all, as long as their errors lie below the integrator's. That keeps the matter in
# proportion. The correction saves the last digits, and the step decides how many of them describe
# the true chain.
#
# The limits: one chain, and a center that comes from conservation laws, so that its vectors close
# up like a power of time. We have not tested larger centers, or exponents that are close without
# being equal. Those have subspaces of their own, and merging them throws that distinction away.
#
# ## 3. A use for the vectors: is the attractor hyperbolic?
#
# Much of the theory of chaos assumes *hyperbolicity*: the stable and unstable directions must stay
# a finite angle apart. Exponents cannot test that, but CLVs can. Compare the Hénon map with the
# Lozi map, which has a kink in place of the parabola:
#
# $$
# \text{Hénon: } (x, y) \mapsto (1 - 1.4\,x^2 + y,\; 0.3\,x), \qquad
# \text{Lozi: } (x, y) \mapsto (1 - 1.7\,|x| + y,\; 0.5\,x). \tag{5}
# $$

# %%
options = {"burn_in": 100, "tolerance": tolerance, "seed": seed}
maps = {
    name: clvlib.covariant_vectors(system, system.x0, n_points, **options)
    for name, system in [("Hénon", henon), ("Lozi", systems.lozi_map())]
}
angles = {name: np.degrees(result.angles(0, 1)) for name, result in maps.items()}

fig, axes = plt.subplots(2, 2, figsize=(9, 5.8), height_ratios=[3, 2])
for (top, bottom), (name, result) in zip(axes.T, maps.items(), strict=True):
    plots.colored_orbit(result, angle=(0, 1), ax=top).collections[0].set_clim(0, 90)
    plots.angle_histogram(result, 0, 1, ax=bottom)
    top.set_title(f"{name} map")
    print(f"{name}: exponents {result.exponents.round(2)}", end=", ")
    print(f"smallest angle {angles[name].min():.2g} degrees")
report.figure(fig, "beyond_map_angles", henon=angles["Hénon"], lozi=angles["Lozi"])
report.record(henon_least_angle=angles["Hénon"].min(), lozi_least_angle=angles["Lozi"].min())

# %% [markdown]
# The exponents are alike, and the angles are not. Hénon's distribution reaches all the way to zero,
# and the dark points show where: at the bends, where a stable direction grazes the folded
# attractor, and at the points that the map carries to and from them. Lozi's map folds at sharp
# corners, so its directions jump past each other without ever meeting, and its distribution stops
# well short of zero.
#
# No finite sample contains an exact tangency. But if the density of angles stays finite at zero,
# the smallest of $n$ angles should keep falling like $1/n$.

# %%
fig, ax = plt.subplots()
counts = np.unique(np.geomspace(1, n_points, 300).astype(int))
for name, values in angles.items():
    ax.loglog(counts, np.minimum.accumulate(values)[counts - 1], label=name)
ax.loglog(counts, 90 / counts, ":", color="black", label=r"$\propto 1/n$")
ax.set(xlabel="number of points $n$", ylabel="smallest angle so far (degrees)")
ax.legend()
report.figure(fig, "beyond_smallest_angle")

# %% [markdown]
# One curve finds a floor, and the other keeps stepping down. This is the numerical signature of a
# hyperbolic attractor and of one with tangencies, though it is evidence and not proof.
#
# ## 4. Tangencies fool every seed at once
#
# This sends us back to the stopping rule. We blamed a false stop on bad luck in (2), but suppose
# that the transient *starts* where $\mathbf v_1$ and $\mathbf v_2$ make a tiny angle $\theta$. A
# vector at an angle $u$ from $\mathbf v_1$ can then be built only as a near-cancellation of the
# two. Its coefficient is
#
# $$
# a = \frac{\sin u}{\sin(\theta - u)} \approx -1 - \theta \cot u,
# \qquad\text{so}\qquad
# \frac{|a|}{|a - \tilde a|} \sim \frac1\theta. \tag{6}
# $$
#
# Almost *every* random vector now has the same error. To test this we pick starting points on the
# Hénon attractor by their angle, on purpose, from the smallest that we found to the largest.

# %%
lead = 60  # the reference's head start, in steps
theta = np.radians(angles["Hénon"])
ranked = lead + np.argsort(theta[lead:])
picks = ranked[np.unique(np.geomspace(1, len(ranked), 50).astype(int)) - 1]

options = {"t_inf": lead, "n_seeds": 15, "multiplicities": [1, 1]}
ratios = []
for i in picks:
    earlier = maps["Hénon"].states[i - lead]
    run = clvlib.forward_convergence(henon, earlier, np.arange(50), seed=seed + i, **options)
    direct, indirect = run.direct[..., 0], run.indirect[..., 0]
    moment = (np.median(indirect, axis=0) < 1e-11).argmax()  # late, but clear of rounding
    ratios.append(np.median(direct[:, moment] / np.maximum(indirect[:, moment], 1e-16)))

print(f"at the smallest angle, {theta[picks[0]]:.0e} radians, the median seed's error is", end=" ")
print(f"{ratios[0]:.0e} times what the twins show")
report.record(tangency_ratio=ratios[0])

# %%
fig, ax = plt.subplots()
ax.loglog(theta[picks], ratios, "o", markersize=4, label="median over the seeds")
ax.loglog(theta[picks], 1 / theta[picks], ":", color="black", label=r"$1/\theta$")
ax.set_xlabel(r"angle $\theta$ at the start (radians)")
ax.set_ylabel(r"direct $\Delta$ / indirect $\Delta$")
ax.legend()
report.figure(fig, "beyond_tangency_stops", theta=theta[picks], ratios=ratios)

# %% [markdown]
# The points follow $1/\theta$. A transient that starts at a near-tangency stops too early, and more
# seeds would only confirm the mistake. Such starts are rare: with a finite density of angles at
# zero, the chance of losing a factor $r$ again falls like $1/r$.
#
# ## 5. A staggered start
#
# Both ways of being fooled have one cause: the twins set out *together*, so they can carry the same
# error. Then let them set out at different times. The **staggered rule** starts the twin afresh
# when $\Delta$ first falls below $\sqrt{\text{tolerance}}$, stops when the two agree after that,
# and returns the *older* estimate. The older one is by then far better than the younger, so
# $\Delta$ measures the younger one's error and no longer a difference of two similar errors.
#
# `error_bars=True` uses this rule. We set it beside the paper's, from many points of the Hénon
# orbit of section 3. The vectors found there are long converged, and serve as the truth.

# %%
reference = maps["Hénon"]
starts = np.unique(np.linspace(lead, max(lead, n_points - 500), 6 * n_stretches).astype(int))
rules = {"the paper's rule": False, "staggered": True}
found = {name: [] for name in rules}
for name, staggered in rules.items():
    for i in starts:
        options = {"tolerance": tolerance, "seed": seed + int(i), "error_bars": staggered}
        run = clvlib.covariant_vectors(henon, reference.states[i], 1, **options)
        wait = int(run.forward_transient)
        if i + wait < len(reference.times):
            error = clvlib.subspace_distance(run.subspace(0)[0], reference.subspace(0)[i + wait])
            found[name].append((error / tolerance, wait))

# %%
fig, ax = plt.subplots()
print("                  starts   above the tolerance   worst / tolerance   mean wait")
for name, key in zip(rules, ("plain", "staggered"), strict=True):
    excess, waits = np.reshape(found[name], (-1, 2)).T
    above = (excess > 1).sum()
    print(f"{name:18}{len(excess):6}{above:22}{excess.max(initial=0):20.2g}{waits.mean():12.1f}")
    report.record(**{f"{key}_above_tolerance": above, f"{key}_wait": waits.mean()})
    share = np.arange(len(excess), 0, -1) / len(excess)
    ax.loglog(np.maximum(np.sort(excess), 1e-6), share, drawstyle="steps-pre", label=name)
ax.axvline(1, color="black", linestyle="--", linewidth=1, label="tolerance")
ax.set(xlabel="$r$", ylabel=r"share of starts with error $\geq r\,\times$ tolerance")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
report.figure(
    fig, "beyond_staggered", plain=found["the paper's rule"], staggered=found["staggered"]
)

# %% [markdown]
# The staggered rule waits about half as long again, and moves the whole curve far to the left. At
# the default tolerance most of its errors are down at rounding, which is as far as our truth can
# see. A sample of this size cannot tell a failure rate of one in a thousand from none;
# [the manual](../docs/accuracy.md#error-bars) has a larger calibration.
#
# So our answer to the first question is a qualified yes. The paper's rule works in these
# dissipative systems, with an error that is usually near the tolerance and occasionally far above
# it. Where that matters, stagger the twins.
#
# ## Things to try
#
# 1. Double `n_sites` and `t_inf`. How do the smallest gap and the wait change? Between which
#    exponents is that gap?
# 2. Set `t_inf = 5`, so that the reference has not converged. Which column of the table suffers?
# 3. Halve `chain_dt`. Which of the three checks improves, and by what factor?
# 4. Lower the chain's `energy` to 1. The chaos weakens and the gaps close. Is `t_back` still long
#    enough to see the uncorrected run turn upward?
# 5. Test the shift $\mathbf s$ as we tested the boost. Why does it hardly need the correction?
# 6. Repeat section 4 for the Lozi map. Why can its orbit not fool the rule in this way?
