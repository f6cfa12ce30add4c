# ---
# jupyter:
#   clvlib:
#     cost: 20
#     paper:
#       n_stretches: 100
#       t_inf: 1e7
#       t_spectrum: 1e7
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
# # Hénon-Heiles: when is the forward transient over?
#
# The Ginelli algorithm begins by carrying a frame of random deviation vectors along an orbit until
# they have forgotten how they started ([the first notebook](00_start_here.ipynb) shows all four
# phases). Stop too soon and everything built on them is wrong; stop too late and time is wasted.
# Can we *watch* them forget, without knowing the answer in advance?
#
# This notebook reruns the first experiment of du Plessis, Hillebrand and Skokos,
# [*On the efficient numerical computation of covariant Lyapunov
# vectors*](https://arxiv.org/abs/2512.23002) ("the paper"), and draws its Figure 3. The orbit, the
# two methods and that figure are the paper's. The argument for why the methods agree, and all that
# is done on many stretches of orbit, are ours. Ginelli's is not the only algorithm: the paper also
# names those of Wolfe and Samelson (2007) and of Kuptsov and Parlitz (2012), which neither it nor
# we test.

# %%
import numpy as np

import clvlib
from clvlib import plots, systems
from clvlib.running import curves, start, verdicts

# %% tags=["parameters"]
energy: float = 1 / 6  # orbits can escape above 1/6
x: float = 0.0  # the initial condition; px follows from the energy
y: float = 0.54  # the initial condition
py: float = -0.06  # the initial condition
dt: float = 0.025  # the integrator's step
t_inf: float = 1e6  # the head start of the reference; 1e7 in the paper
duration: float = 2000  # how long the random frames are followed
t_spectrum: float = 2e5  # the length of the run that measures the exponents
n_seeds: int = 20  # how many times the experiment is repeated
n_stretches: int = 50  # on how many other stretches of orbit it is repeated
refine: int = 1  # sample Delta this many times more finely on those
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random frames

# %%
report = start("03_henon_heiles_forward", globals())
plots.use_style()
as_in_paper = np.allclose((energy, x, y, py, dt), (1 / 6, 0, 0.54, -0.06, 0.025), 0, 1e-9)
as_in_paper &= (n_seeds, tolerance) == (20, 1e-12) and t_inf >= 1e6

# %% [markdown]
# ## The orbit
#
# Hénon and Heiles modelled a star in a galaxy as a particle in a bowl with three low passes in its
# rim:
#
# $$
# H = \frac{p_x^2 + p_y^2}{2} + \frac{x^2 + y^2}{2} + x^2 y - \frac{y^3}{3}. \tag{1}
# $$
#
# The passes lie at $H = 1/6$, the paper's energy, so its orbit is as energetic as a trapped one can
# be. We integrate with ABA864, a fourth-order scheme that is *symplectic*: each of its steps is
# itself a Hamiltonian map. The paper leaves some choices open. We split (1) into kinetic and
# potential energy, draw the entries of a random frame uniformly from $[-1, 1]$, and orthonormalise
# the frame once per time unit.
#
# Before trusting an orbit, look at it. A *Poincaré section* marks $(y, p_y)$ each time the particle
# crosses $x = 0$ from the left. A regular orbit leaves a curve there, and a chaotic one fills an
# area.

# %%
system = systems.henon_heiles()
x0 = system.on_shell(energy=energy, x=x, y=y, py=py)
path = clvlib.orbit(system, x0, 5e4, dt=dt, interval=4 * dt)

crosses = (path.states[:-1, 0] < 0) & (path.states[1:, 0] >= 0)
before, after = path.states[:-1][crosses], path.states[1:][crosses]
section = before + (after - before) * before[:, :1] / (before[:, :1] - after[:, :1])
times, errors = path.times[::100], np.abs(system.energy(path.states[::100]) / energy - 1)

fig, (left, right) = plots.panels("Poincaré section", "Energy error")
left.plot(section[:, 1], section[:, 3], ".", markersize=1, rasterized=True)
left.set(xlabel="$y$", ylabel="$p_y$")
right.plot(times, 1e10 * errors, ".", markersize=1, rasterized=True)
right.set(xlabel="$t$", ylabel=r"$10^{10} \times |H / H(0) - 1|$")
report.figure(fig, "henon_heiles_orbit", section=section, times=times, errors=errors)

# %% [markdown]
# At the paper's energy the chaotic sea covers most of the section. The holes in it are islands of
# regular motion. The orbit cannot enter them, but it can linger on their shores, and that will
# matter. The energy error stays in a band and does not drift, which is the reason to use a
# symplectic scheme for millions of time units.
#
# ## Which subspaces are there to find?
#
# The exponents of a Hamiltonian system come in pairs $\pm\chi$. One pair is zero: a small step
# along the orbit, or to a neighbouring energy, does not grow exponentially. In four dimensions that
# leaves one number to measure,
#
# $$
# (\chi_1, \chi_2, \chi_3, \chi_4) = (\chi_1, 0, 0, -\chi_1). \tag{2}
# $$
#
# On a regular orbit $\chi_1$ vanishes too. Deviation vectors then grow only in proportion to $t$,
# so an estimate of $\chi_1$ falls like $(\ln t)/t$. We call the orbit chaotic if it stays well
# above that.

# %%
spectrum = clvlib.lyapunov_spectrum(system, x0, t_spectrum, dt=dt, seed=seed)
chaotic = spectrum.exponents[0] > 3 * np.log(t_spectrum) / t_spectrum

fig, (ax,) = plots.panels("Estimates of the exponents")
plots.running_exponents(spectrum, ax=ax)
report.figure(fig, "henon_heiles_exponents", times=spectrum.times, running=spectrum.running)

for j, (value, error) in enumerate(zip(spectrum.exponents, spectrum.standard_errors, strict=True)):
    print(f"chi_{j + 1} = {value:z7.4f} ± {error:.4f}")
regular = "The orbit looks regular: expect no convergence. For chaos, try y = -0.15 and py = 0."
print("The orbit is chaotic." if chaotic else regular)
assert abs(spectrum.exponents.sum()) < 1e-9, "a Hamiltonian flow preserves volume"

# %% [markdown]
# The estimates of the zero pair also fall like $(\ln t)/t$, a bias that the error bars leave out.
#
# A chaotic orbit thus has three *distinct* exponents $\lambda_1 > \lambda_2 = 0 > \lambda_3$, with
# multiplicities 1, 2 and 1. The forward transient looks for the nested subspaces
# $\Gamma_1^- \subset \Gamma_2^- \subset \Gamma_3^-$, where $\Gamma_i^-$ holds the directions that
# belong to the first $i$ of them. A frame of four vectors $g_1, \dots, g_4$ estimates these by
#
# $$
# G_1 = \operatorname{span}(g_1), \quad G_2 = \operatorname{span}(g_1, g_2, g_3), \quad
# G_3 = \operatorname{span}(g_1, \dots, g_4). \tag{3}
# $$
#
# The span of $g_1$ and $g_2$ is missing on purpose. It cuts between two equal exponents, so nothing
# makes it converge exponentially.
#
# ## Two ways to watch
#
# Let $G_i(t', t)$ be the estimate at time $t$ from a frame drawn at random at time $t'$, and let a
# tilde mark an independent draw. With $\Delta$ the sine of the
# [largest principal angle](02_principal_angles.ipynb), the two methods measure
#
# $$
# \text{direct:} \quad \Delta[G_i(-T_\infty, t), \tilde G_i(0, t)], \qquad
# \text{indirect:} \quad \Delta[G_i(0, t), \tilde G_i(0, t)]. \tag{4}
# $$
#
# The direct method compares with a reference so old that it must be right. The indirect one
# compares two novices, and trusts that they will not agree on a wrong answer. We repeat both for
# `n_seeds` random draws, and call each repeat a *seed*.
#
# The paper credits the indirect method to du Plessis (2024), and its inspiration to the *Smaller
# Alignment Index*, or SALI (Skokos 2001; reviewed in
# [arXiv:1412.7401](https://arxiv.org/abs/1412.7401)). SALI follows two random deviation vectors,
# and calls the orbit chaotic if they fall into line. For $i = 1$ the indirect $\Delta$ watches that
# same alignment, and asks another question of it: not whether it happens, but when it is complete.
#
# The paper does not say where on this time axis its initial condition sits. We put it at
# $-T_\infty$, so the frames start on whichever *stretch* of the orbit comes $T_\infty$ later.

# %%
result = clvlib.forward_convergence(
    system,
    x0,
    np.union1d(np.arange(min(500, duration)), np.arange(0, duration + 1, 5)),
    t_inf=t_inf,
    n_seeds=n_seeds,
    multiplicities=(1, 2, 1),
    dt=dt,
    seed=seed,
)
stops = {method: result.stopping_times(method, tolerance) for method in ("direct", "indirect")}
until = min(duration, max(300, 1.3 * np.max(list(stops.values()))))

fig, axes = plots.panels("Direct", "Indirect", sharey=True)
for ax, method in zip(axes, stops, strict=True):
    plots.convergence(result, method, ax=ax, until=until, tolerance=tolerance)
report.figure(
    fig,
    "fig03_henon_heiles_forward",
    times=result.times,
    direct=result.direct,
    indirect=result.indirect,
)

# %% [markdown]
# **Figure 3.** The distances (4): a thin curve for each seed, their mean on the logarithmic scale
# thick, and the tolerance dashed. Anything below $10^{-16}$ is drawn at $10^{-16}$.
#
# On a chaotic orbit there are three things to see.
#
# - For $i = 1, 2$ the distance falls exponentially until rounding stops it. The two descents are
#   alike because (2) makes the gaps $\lambda_1 - \lambda_2$ and $\lambda_2 - \lambda_3$ equal.
# - For $i = 3$ there is nothing to find: any four independent vectors span the whole space.
# - Once the descent is under way, the seeds have their bumps at the same times. The orbit sets the
#   shape of the curve, and the seed mostly moves it up or down.
#
# The *stopping time* of a seed is the first time at which all its distances are below the
# tolerance.

# %%
for method, values in stops.items():
    done = values[np.isfinite(values)]
    spread = f", at t = {done.min():g} to {done.max():g}" if done.size else ""
    print(f"{method:>8}: {done.size} of {n_seeds} seeds converged{spread}")
    median = np.median(values)
    report.record(**{f"stop_{method}": median if np.isfinite(median) else None})
if np.isinf(stops["indirect"]).any():
    slow = "This stretch is slow, or the tolerance too near rounding: raise duration or tolerance."
    print(slow if chaotic else "A regular orbit has no gap between exponents to drive convergence.")

chi_1 = result.exponents[0]
print(f"over the reference run: chi_1 = {chi_1:.4f}, energy error {result.energy_error:.2e}")
report.record(chi_1=chi_1, energy_error=result.energy_error, chaotic=chaotic)
assert result.indirect[..., -1].max() < 1e-14, "every frame spans the whole space"

# %% [markdown]
# ## Why the two methods agree
#
# Here is a sketch, not a proof. Once $g_1$ is close to $\Gamma_1^-$, its error obeys a linear
# equation, and soon has the form $a\,\eta(t)$: a function $\eta$ that belongs to the orbit, times a
# number $a$ that remembers the random start. Another frame has another number, and the reference
# has none left. So
#
# $$
# \Delta_\text{direct} \approx |\tilde a|\,\eta(t), \qquad
# \Delta_\text{indirect} \approx |a - \tilde a|\,\eta(t). \tag{5}
# $$
#
# The two differ by a constant factor, which is usually of order one and so hardly matters on a
# descent through many powers of ten. It misleads if $a$ happens to be very near $\tilde a$, and
# [notebook 08](08_how_long_is_a_transient.ipynb) measures how rare that is. Early on, or on a
# stretch where the error has not yet settled into one shape, the methods can be further apart. Here
# is the largest factor between the thick curves of the two panels, on their way to the tolerance.

# %%
factor = curves.largest_factor(result.direct, result.indirect, tolerance)
print(f"direct against indirect, on this stretch: a factor of at most {factor:.1f}")

# %% [markdown]
# ## Does the spectral gap set the rate?
#
# The wanted part of $g_1$ grows like $e^{\lambda_1 t}$ and the largest unwanted part like
# $e^{\lambda_2 t}$. Their ratio is the error, and likewise for the other subspaces:
#
# $$
# \Delta_i \sim e^{-(\lambda_i - \lambda_{i+1})\,t}, \qquad
# t_\text{stop} \approx \frac{\ln(1/\text{tolerance})}{\lambda_i - \lambda_{i+1}}. \tag{6}
# $$
#
# That the gaps are the rates in the long run is a theorem; the paper cites Noethen (2019) for it.
# But a transient is short. A fair test of (6) needs many stretches, so we repeat the whole
# experiment at points 1000 time units apart. A head start of some twenty typical transients is
# enough for the reference.

# %%
gap = spectrum.exponents[0]
horizon = min(3 * np.log(1 / tolerance) / gap, duration)
times, lead = np.linspace(0, horizon, 200 * refine + 1), round(8 * horizon, -2)
options = dict(t_inf=max(lead, 100), n_seeds=n_seeds, multiplicities=(1, 2, 1), dt=dt)
points = clvlib.orbit(system, x0, 1000 * n_stretches, dt=dt, every=1000).states[1:]
runs = [
    clvlib.forward_convergence(system, point, times, seed=seed + n, **options)
    for n, point in enumerate(points)
]
early = runs[0].times <= 20 / gap  # ends before rounding takes over
t, deltas = runs[0].times[early], np.array([curves.log_mean(run.indirect)[early] for run in runs])

fig, axes = plots.panels("$i = 1$", "$i = 2$", sharey=True)
for i, ax in enumerate(axes):
    delta, color = deltas[..., i], plots.COLORS[i]
    ax.semilogy(t, delta.T, color=color, linewidth=0.4, alpha=0.4)
    ax.semilogy(t, curves.log_mean(delta), color=color, lw=2.5, label="log-mean")
    ax.semilogy(t, np.exp(-gap * t), ":", color="black", label="equation (6)")
    ax.set(xlabel="$t$", ylabel=r"$\Delta$")
    ax.legend(loc="lower left")
report.figure(fig, "henon_heiles_rates", times=t, deltas=deltas)

# %%
late = t > t[-1] / 4  # the frames need a moment to enter the linear regime
for i in 0, 1:
    rates = -np.polyfit(t[late], np.log(deltas[:, late, i]).T, 1)[0]
    print(f"i = {i + 1}: mean rate {verdicts.mean(rates):z.3f}", end="; ")
    print(f"single stretches {rates.min():z.2f} to {rates.max():z.2f}; the gap is {gap:.3f}")
if chaotic:
    print(f"equation (6) puts the stop at t = {np.log(1 / tolerance) / gap:.0f}")

# %% [markdown]
# Now each thin curve is another stretch, and they fan out: the gap describes the average, and
# promises little about the stretch that you happen to be on. That is the case for measuring
# $\Delta$ rather than computing a transient length from (6). Here and in the next notebooks,
# brackets after a number hold its 95% confidence interval.
#
# The average itself tends to lag behind (6). One likely reason is that a zero exponent rules out
# exponential growth but not growth in proportion to $t$, and
# [the next notebook](04_henon_heiles_backward.ipynb) finds such growth in the unwanted part.
#
# ## Against the paper
#
# No rerun can visit the paper's stretch: chaos turns one different rounding into a different orbit
# within a few hundred time units. So we turn each statement into a range of values, measure on many
# stretches, and look at the confidence interval. The verdict is *agrees* if the interval lies
# inside the range, *differs* if it lies outside, and *undecided* if it straddles an end.
# `report.claim` prints the verdict and keeps it for `claims.csv`, and
# `as_in_paper` switches it off when you change the experiment.
#
# First the exponent and the energy. To confirm three digits of an exponent takes a very long orbit.
# And a bound that is said to hold for $10^7$ time units can be broken by a shorter run, but not
# confirmed by it. Nor does one run settle a close call: rounding makes the energy wander at random,
# by about $2 \times 10^{-16}$ a step, and another run would wander elsewhere.

# %%
if as_in_paper:
    assert result.energy_error < 1e-9, "the integrator has lost its order"
    exponent = verdicts.batch_mean(spectrum.exponents[0], spectrum.standard_errors[0], batches=20)
    report.claim(
        "Hénon-Heiles: the largest exponent",
        paper="about 0.127",
        rerun=f"{exponent:.4f}",
        criterion="it rounds to 0.127",
        holds=exponent.within(0.1265, 0.1275),
        where="Sect. 3.1",
        scale=f"{t_spectrum:.0e} time units, in 20 batches",
    )
    worst, drift = result.energy_error, 2 * np.finfo(float).eps * np.sqrt(t_inf / dt)
    energy_error = verdicts.Estimate(worst, worst - drift, worst + drift)
    report.claim(
        "Hénon-Heiles: the relative energy error at step 0.025",
        paper="always below 1e-10",
        rerun=f"at most {worst:.2e}; rounding can move that by {drift:.0e}",
        criterion="below 1e-10 by more than that, at each whole time up to 1e7",
        holds=verdicts.so_far(energy_error.within(high=1e-10), t_inf, needed=1e7),
        where="Sect. 3",
        scale=f"{t_inf:.0e} time units",
    )
else:
    print("These are not the paper's settings, so nothing is compared with it.")

# %% [markdown]
# Then the curves. On an axis of sixteen powers of ten, we read "no significant difference" as less
# than one of them, and "practically overlap" as less than half of one, at the worst moment of the
# descent. The paper's seeds stop between $t = 200$ and $270$ by either method, which is 15% either
# side of the middle. ([Notebook 08](08_how_long_is_a_transient.ipynb) judges those times
# themselves.) A stretch that has not converged when our run ends counts against each claim.

# %%
if as_in_paper:
    scale = f"{len(runs)} stretches of {n_seeds} seeds, T_inf = {lead:.0f}"
    factors = np.array([curves.largest_factor(r.direct, r.indirect, tolerance) for r in runs])
    report.claim(
        "Hénon-Heiles, forward: the direct and indirect curves agree",
        paper="no significant difference",
        rerun=f"a factor of {verdicts.median(factors):.1f}; "
        f"over 10 on {np.sum(factors > 10)} stretches ({np.isinf(factors).sum()} unfinished)",
        criterion="on the median stretch, the thick curves stay within a factor of 10",
        holds=verdicts.median(factors).within(high=10),
        where="Sect. 3.1.1, Fig. 3",
        scale=scale,
    )
    overlap = verdicts.median(
        [curves.largest_factor(r.indirect[..., 0], r.indirect[..., 1], tolerance) for r in runs]
    )
    report.claim(
        "Hénon-Heiles, forward: subspaces 1 and 2 converge together",
        paper="the mean curves practically overlap",
        rerun=f"a factor of {overlap:.1f}",
        criterion="on the median stretch, the thick indirect curves stay within a factor of 3",
        holds=overlap.within(high=3),
        where="Fig. 3",
        scale=scale,
    )
    mismatch = verdicts.median([curves.stop_mismatch(run, tolerance) for run in runs])
    report.claim(
        "Hénon-Heiles, forward: both methods stop in the same window",
        paper="200 to 270 for both",
        rerun=f"{mismatch:.1%} apart",
        criterion="on the median stretch, their median stopping times are within 15%",
        holds=mismatch.within(high=0.15),
        where="Sect. 3.1.1",
        scale=scale,
    )

# %% [markdown]
# ## Things to try
#
# 1. Set `tolerance` to `1e-6`. Predict the stopping time from (6) before you run.
# 2. Add 1000 to `t_inf`, and then change `seed` instead. Which moves the stopping times more?
# 3. Lower `energy` to 0.14. An island has grown over the paper's starting point: what becomes of
#    the section and of Figure 3? Then return to the chaotic sea with `y = -0.15` and `py = 0`.
#    [Notebook 11](11_parameter_sweeps.ipynb) automates such scans.
# 4. Set `t_inf` to 10, so that the reference is a novice too. Why does panel (a) still fall, and
#    what is it measuring now?
#
# Next: [the backward transient](04_henon_heiles_backward.ipynb), where something goes wrong.
