# ---
# jupyter:
#   clvlib:
#     cost: 30
#     paper:
#       t_inf: 1e7
#       t_spectrum: 1e6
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
# # Three oscillators: the smallest gap sets the pace
#
# In the [Hénon-Heiles system](03_henon_heiles_forward.ipynb) both gaps between exponents were
# equal, so everything converged at once. What happens when the gaps differ, and does the indirect
# method still track the direct one?
#
# This notebook draws Figure 9 of du Plessis, Hillebrand and Skokos, *On the efficient numerical
# computation of covariant Lyapunov vectors*.

# %%
import numpy as np

import clvlib
from clvlib import plots, systems
from clvlib.running import start

# %% tags=["parameters"]
energy: float = 0.09  # orbits can escape above 0.097
shares: list[float] = [1, 1, 1]  # the initial condition: how the oscillators share the energy
dt: float = 0.02  # the integrator's step
t_inf: float = 1e6  # the head start of the reference; 1e7 in the paper
duration: float = 15000  # how long the random frames are followed
t_spectrum: float = 2e5  # the length of the run that gives error bars
n_seeds: int = 20  # how many times the experiment is repeated
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random frames

# %%
report = start("05_three_oscillators_forward", globals())
plots.use_style()
as_in_paper = (energy, shares, dt) == (0.09, [1, 1, 1], 0.02)
as_in_paper &= (n_seeds, tolerance) == (20, 1e-12) and t_inf >= 1e6

# %% [markdown]
# ## The system and its exponents
#
# Contopoulos, Galgani and Giorgilli coupled three harmonic oscillators through the first:
#
# $$
# H = \sum_{j=1}^3 \frac{\omega_j}{2}\left(p_j^2 + q_j^2\right) + q_1^2 (q_2 + q_3),
# \qquad \omega_j = \sqrt{j}. \tag{1}
# $$
#
# We start at $q = 0$ and give oscillator $j$ the energy $E_j$, so $p_j = \sqrt{2E_j/\omega_j}$. The
# paper's orbit has $E_j = 0.03$ for all three. As before, we choose to split $H$ into its $p$ and
# $q$ parts for ABA864, and to orthonormalise once per time unit.
#
# With six dimensions there are two exponents to measure:
#
# $$
# (\chi_1, \chi_2, 0, 0, -\chi_2, -\chi_1). \tag{2}
# $$

# %%
system = systems.three_oscillators()
energies = energy * np.array(shares) / sum(shares)
x0 = np.append(np.zeros(3), np.sqrt(2 * energies / np.sqrt([1, 2, 3])))

spectrum = clvlib.lyapunov_spectrum(system, x0, t_spectrum, dt=dt, seed=seed)
chaotic = spectrum.exponents[1] > 3 * np.log(t_spectrum) / t_spectrum  # more than linear growth

fig, (ax,) = plots.panels("Estimates of the exponents")
plots.running_exponents(spectrum, ax=ax)
reach = 2.5 * max(spectrum.exponents[0], 0.01)
ax.set(xlim=(min(100, t_spectrum / 10), t_spectrum), ylim=(-reach, reach))
report.figure(fig, "three_oscillators_exponents", times=spectrum.times, running=spectrum.running)

for j, (value, error) in enumerate(zip(spectrum.exponents, spectrum.standard_errors, strict=True)):
    print(f"chi_{j + 1} = {value:z7.4f} ± {error:.4f}")
if not chaotic:
    print("chi_2 cannot be told from zero: the orbit is regular or only weakly chaotic.")
assert abs(spectrum.exponents.sum()) < 1e-9, "a Hamiltonian flow preserves volume"

# %% [markdown]
# ## A prediction
#
# If $\chi_1 > \chi_2 > 0$ there are five distinct exponents $\lambda_1, \dots, \lambda_5$, with
# multiplicities 1, 1, 2, 1, 1. Subspace $G_i$ must shed the directions of $\lambda_{i+1}$, and does
# so at the rate $\lambda_i - \lambda_{i+1}$:
#
# | $i$ | 1 | 2 | 3 | 4 | 5 |
# |---|---|---|---|---|---|
# | dimension of $G_i$ | 1 | 2 | 4 | 5 | 6 |
# | gap | $\chi_1 - \chi_2$ | $\chi_2$ | $\chi_2$ | $\chi_1 - \chi_2$ | none |
#
# So we expect two pairs of curves, each reaching the tolerance near
#
# $$
# t_i = \frac{\ln(1/\text{tolerance})}{\lambda_i - \lambda_{i+1}}. \tag{3}
# $$
#
# The experiment is that of [notebook 03](03_henon_heiles_forward.ipynb). The direct method compares
# each random frame with a reference that left the initial condition at $-T_\infty$, and the
# indirect method compares it with a twin of its own age.

# %%
multiplicities = (1, 1, 2, 1, 1)
result = clvlib.forward_convergence(
    system,
    x0,
    np.linspace(0, duration, 751),
    t_inf=t_inf,
    n_seeds=n_seeds,
    multiplicities=multiplicities,
    dt=dt,
    seed=seed,
)
stops = {method: result.stopping_times(method, tolerance) for method in ("direct", "indirect")}
until = min(duration, max(1e4, 1.3 * np.max(list(stops.values()))))

fig, axes = plots.panels("Direct", "Indirect", sharey=True)
for ax, method in zip(axes, stops, strict=True):
    plots.convergence(result, method, ax=ax, until=until, tolerance=tolerance)
report.figure(
    fig,
    "fig09_three_oscillators_forward",
    times=result.times,
    direct=result.direct,
    indirect=result.indirect,
)
assert result.indirect[..., -1].max() < 1e-14, "every frame spans the whole space"

# %% [markdown]
# **Figure 9.** A thin curve for each seed, their mean on the logarithmic scale thick, and the
# tolerance dashed. $G_5$ is the whole space, so its distance is only rounding.
#
# The other curves do not come to rest as low as that. Every step adds a fresh rounding error, which
# is forgotten no faster than the random start was. A small gap therefore means a high and restless
# floor, which can even poke above the tolerance. That is why we stop at the *first* crossing, and
# why a tolerance much below $10^{-12}$ may never be met.

# %%
chi_1, chi_2 = result.exponents[:2]
first, second = spectrum.exponents[:2]
gaps = np.array([first - second, second, second, first - second])

print("             median time to reach the tolerance")
print("i     gap   equation (3)   direct   indirect")
for i, gap in enumerate(gaps):
    direct, indirect = (np.median(result.stopping_times(m, tolerance, i)) for m in stops)
    print(f"{i + 1}  {gap:.4f} {np.log(1 / tolerance) / gap:14.0f} {direct:8.0f} {indirect:10.0f}")
if np.isinf(stops["indirect"]).any():
    slow = "This stretch is slow, or the tolerance too near rounding: raise duration or tolerance."
    print("Some seeds did not converge.", slow if chaotic else "A gap is missing, or very small.")

print(f"\nover the reference run: chi_1 = {chi_1:.4f}, chi_2 = {chi_2:.4f}", end=", ")
print(f"energy error {result.energy_error:.2e}")
report.record(chi_1=chi_1, chi_2=chi_2, energy_error=result.energy_error, chaotic=chaotic)
for method, values in stops.items():
    median = np.median(values)
    report.record(**{f"stop_{method}": median if np.isfinite(median) else None})

# %% [markdown]
# The curves come in the predicted pairs, $i = 1, 4$ and $i = 2, 3$. The transient ends only when
# the *last* of them is down, so its length is set by the smallest gap. The largest exponent is a
# poor guide: at the paper's energy, a guess based on $1/\chi_1$ would be about four times too
# short.
#
# The pairs share even their bumps, which equal averages alone would not explain. A Hamiltonian flow
# conserves the *symplectic product* of two deviation vectors, $u_q \cdot v_p - u_p \cdot v_q$,
# where $q$ and $p$ mark their position and momentum parts. $\Gamma_4^-$ consists of the vectors
# whose product with all of $\Gamma_1^-$ is zero, and $\Gamma_3^-$ is tied to $\Gamma_2^-$ in the
# same way. To find one of a pair is to find the other. We can measure how closely the thick curves
# keep together, and do the same for the two methods.


# %%
def largest_factor(first, second):
    """How far apart the log-means of two sets of curves get, on the way down to the tolerance."""
    a, b = (np.log(np.maximum(delta, 1e-16)).mean(axis=0) for delta in (first, second))
    descending = np.minimum.accumulate(np.maximum(a, b)) > np.log(tolerance)
    return np.exp(np.abs(a - b)[descending].max(initial=0))


between_methods = largest_factor(result.direct, result.indirect)
within_pairs = max(largest_factor(d[..., [0, 1]], d[..., [3, 2]]) for d in map(result.delta, stops))
print(f"direct against indirect: a factor of at most {between_methods:.1f}")
print(f"within a pair:           a factor of at most {within_pairs:.1f}")

# %% [markdown]
# The methods can part for a while. If the orbit briefly favours the wrong direction, two novices
# both turn toward it and look closer to each other than they are to the reference. What matters for
# a stopping rule is whether that lasts to the end, so compare the two columns of times above.

# %% [markdown]
# ## One stretch is not the average
#
# The measured times may be well off (3), because a stretch of a few thousand time units has gaps of
# its own. To test the rates we start a pair of frames at each of 40 points along the orbit.

# %%
fig, axes = plots.panels("$i = 1$", "$i = 2$", sharey=True)
points, data = clvlib.orbit(system, x0, 2e5, dt=dt, every=5000).states[1:], {}
for i, ax in enumerate(axes):
    window = np.linspace(0, min(15 / gaps[i], duration), 41)  # ends before rounding takes over
    options = dict(n_seeds=1, multiplicities=multiplicities, dt=dt)
    runs = [
        clvlib.forward_convergence(system, point, window, seed=seed + n, **options)
        for n, point in enumerate(points)
    ]
    t, logs = runs[0].times, np.log(np.maximum([run.indirect[0, :, i] for run in runs], 1e-16))
    rates = -np.polyfit(t[10:], logs[:, 10:].T, 1)[0]
    error = rates.std(ddof=1) / np.sqrt(len(rates))
    print(f"i = {i + 1}: mean rate {rates.mean():z.4f} ± {error:.4f}; the gap is {gaps[i]:.4f}")
    ax.semilogy(t, np.exp(logs).T, color=plots.COLORS[i], linewidth=0.4, alpha=0.4)
    ax.semilogy(t, np.exp(logs.mean(axis=0)), color=plots.COLORS[i], lw=2.5, label="log-mean")
    ax.semilogy(t, np.exp(-gaps[i] * t), ":", color="black", label="the gap's rate")
    ax.set(xlabel="$t$", ylabel=r"$\Delta$")
    ax.legend(loc="lower left")
    data |= {f"times_{i + 1}": t, f"deltas_{i + 1}": np.exp(logs)}
report.figure(fig, "three_oscillators_rates", **data)

# %% [markdown]
# Note the two time axes. On a chaotic orbit each average follows its own gap, while single
# stretches stray from it by many powers of ten.
#
# ## Against the paper
#
# On the paper's stretch, $i = 1, 4$ arrive between $t = 800$ and $1100$, and $i = 2, 3$ between
# $7800$ and $8500$. After the last figure it is plain that another stretch need not do the same, so
# [notebook 08](08_how_long_is_a_transient.ipynb) judges those windows against a whole distribution.
#
# The paper quotes its exponents to one digit. We allow half a unit of that digit, plus three times
# our error bar, rescaled as $1/\sqrt{t}$ to the long run. The energy error is a maximum over that
# run, so a longer run can only raise it, and the paper's bound leaves little room.

# %%
if as_in_paper:
    errors = spectrum.standard_errors * np.sqrt(t_spectrum / t_inf)
    for j, (quoted, half_digit) in enumerate([(0.03, 0.005), (0.008, 0.0005)]):
        report.claim(
            f"Three oscillators: exponent {j + 1}",
            paper=f"about {quoted}",
            rerun=f"{result.exponents[j]:.4f} ± {errors[j]:.4f} over {t_inf:.0e} time units",
            criterion="within 3 standard errors plus half the paper's last digit",
            holds=abs(result.exponents[j] - quoted) <= 3 * errors[j] + half_digit,
            where="Sect. 3.2",
        )
else:
    print("These are not the paper's settings, so nothing is compared with it.")

# %%
if as_in_paper:
    assert result.energy_error < 1e-9, "the integrator has lost its order"
    report.claim(
        "Three oscillators: the relative energy error at step 0.02",
        paper="always below 1e-10",
        rerun=f"at most {result.energy_error:.2e} over {t_inf:.0e} time units",
        criterion="below 1e-10 at every orthonormalisation",
        holds=result.energy_error < 1e-10,
        where="Sect. 3",
    )
    whole_space = max(result.direct[..., -1].max(), result.indirect[..., -1].max())
    report.claim(
        "Three oscillators, forward: Delta for subspace 5, the whole space",
        paper="practically zero",
        rerun=f"at most {whole_space:.0e}",
        criterion="below 10 machine epsilons for every seed, time and method",
        holds=whole_space < 10 * np.finfo(float).eps,
        where="Sect. 3.2.1, Fig. 9",
    )

# %% [markdown]
# Do the two methods stop in the same window? We ask that the median of each lie in the range of the
# other. That can fail even when the curves are close. If the descent pauses near the tolerance, a
# factor of two or three decides whether a seed crosses before the pause or after it, and one method
# may stop nearly all its seeds at a single dip. So if the verdict is "differs", compare the shift
# between the windows with the length of the whole transient.

# %%
if as_in_paper:
    spans = [(values.min(), np.median(values), values.max()) for values in stops.values()]
    report.claim(
        "Three oscillators, forward: both methods stop in the same window",
        paper="one window for both",
        rerun="direct {:g} to {:g}, indirect {:g} to {:g}".format(*spans[0][::2], *spans[1][::2]),
        criterion="the median stopping time of each lies in the range of the other",
        holds=all(a[0] <= b[1] <= a[2] < np.inf for a, b in (spans, spans[::-1])),
        where="Sect. 3.2.1",
    )

# %% [markdown]
# The last two tests are strict: a single moment at which two thick curves are a factor of ten
# apart, in a descent through twelve powers of ten, is enough to fail them. A passing spell in which
# the twins turn the wrong way together can do that, however well the stopping times agree.

# %%
if as_in_paper:
    report.claim(
        "Three oscillators, forward: the direct and indirect curves agree",
        paper="no significant difference",
        rerun=f"at worst a factor of {between_methods:.1f} apart",
        criterion="log-mean curves within a factor of 10 down to the threshold",
        holds=between_methods < 10,
        where="Sect. 3.2.1, Fig. 9",
    )
    report.claim(
        "Three oscillators, forward: subspaces 1 and 4, and 2 and 3, converge together",
        paper="the mean curves practically overlap",
        rerun=f"within a factor of {within_pairs:.1f}",
        criterion="log-mean curves within a factor of 10 down to the threshold",
        holds=within_pairs < 10,
        where="Fig. 9",
    )

# %% [markdown]
# ## Things to try
#
# 1. Suppose that you want only the most unstable direction. Read from Figure 9 how long a transient
#    that needs, then check with `clvlib.covariant_vectors(system, x0, 100, k=1).forward_transient`.
# 2. Pass `multiplicities = (1, 1, 1, 1, 1, 1)`, which splits the zero pair. One new curve appears.
#    How does it fall, and why would a stopping rule wait for it in vain?
# 3. Lower `energy` to 0.06, and then to 0.02. Which pair of curves gives up first?
#
# Next: [the backward transient of this system](06_three_oscillators_backward.ipynb).
