"""Why do groups of the oscillators' segments give different slopes? It takes about 20 minutes.

    python tests/audit/slopes.py

It runs the segments of notebook 06, at the paper's length, on six orbits. It splits each slope
as that notebook does, and compares the first six segments of each orbit with the later ones.

That division was chosen after seeing part of the data, so it is tested again on eight new orbits.
The rule for them was fixed beforehand. If the 95% interval of their difference, later minus early,
lies above zero, the slope does change along an orbit. If it includes zero and lies below the 0.20
of the first six orbits, that was chance. Any other outcome decides nothing.
"""

import numpy as np
from scipy import stats

import clvlib
from clvlib import paper
from clvlib.running import verdicts

COUNTS = (24, 12, 12, 12, 12, 12)  # the first orbit is that of `make paper`
NEW_ORBITS, NEW_COUNT = range(6, 14), 12
EARLY = 6
FREQUENCIES = np.sqrt([1, 2, 3])
TIMES = np.append(0, np.geomspace(1e4, 1e7, 100))
OPTIONS = dict(center_correction=False, multiplicities=(1, 1, 2, 1, 1), n_seeds=1)
OPTIONS |= dict(scheme="srkn14a", dt=0.25, interval=2, max_transient=1e7, memory="1.6 GB")


def segments(orbit, count):
    """Consecutive segments, with one forward frame running through them all."""
    system, energy = clvlib.systems.three_oscillators(), (0.09 + 1e-12 * orbit) / 3
    point, past = np.append(np.zeros(3), np.sqrt(2 * energy / FREQUENCIES)), dict(burn_in=1e7)
    for n in range(count):
        seed = 1000 * orbit + n
        run = clvlib.backward_convergence(system, point, TIMES, seed=seed, **past, **OPTIONS)
        point, past = run.states[0], dict(frame=run.vectors[0, 0])
        yield run


def shears(run):
    """s_fwd and s_back at each time, from the two center vectors."""
    speed = FREQUENCIES * run.states[:, 3:]
    force = -np.array([paper.three_oscillators(state)[2] for state in run.states])
    f, gradient = np.hstack([speed, force])[..., None], np.hstack([-force, speed])[..., None]
    c = run.vectors[0, :, :, 2:4]
    shear = (c * f).sum(axis=1) / (f * f).sum(axis=1) / (c * gradient).sum(axis=1)
    return shear[:, 0], -shear[:, 1]


def describe(name, runs):
    slopes, rates = [], []
    for run in runs:
        s_fwd, s_back = shears(run)
        delta, usable = np.maximum(run.indirect[0, :, 2], 1e-16), run.indirect[0, :, 3] < 1e-14
        logs = np.log(np.abs([delta, s_back, 1 / (1 + s_back / s_fwd)]))
        slopes.append(np.polyfit(np.log(run.times[usable]), logs[:, usable].T, 1)[0])
        rates.append(np.diff(s_back[1:]) / np.diff(run.times[1:]))
    print(f"{name}: {len(runs)} segments")
    for label, values in zip(["Delta", "shear", "frame"], np.transpose(slopes), strict=True):
        print(f"  slope, {label}: {verdicts.mean(values):.2f}, sd {values.std(ddof=1):.2f}")
    percentiles = np.percentile(rates, [5, 25, 50, 75, 95]).round(2)
    print(f"  rate of shear in {np.size(rates)} windows, at 5, 25, 50, 75, 95%: {percentiles}")
    return np.array(slopes)[:, 0]


def compare(name, orbits):
    early = describe(f"{name}, early", [run for runs in orbits for run in runs[:EARLY]])
    later = describe(f"{name}, later", [run for runs in orbits for run in runs[EARLY:]])
    low, high = stats.ttest_ind(later, early, equal_var=False).confidence_interval()
    print(f"later minus early: {later.mean() - early.mean():.2f} ({low:.2f} to {high:.2f})")


def main():
    first = [list(segments(orbit, count)) for orbit, count in enumerate(COUNTS)]
    compare("first orbits", first)
    new = [list(segments(orbit, NEW_COUNT)) for orbit in NEW_ORBITS]
    compare("new orbits", new)
    slopes = describe("all", [run for runs in first + new for run in runs])
    draws = np.random.default_rng(0).choice(slopes, (100_000, 18 + 24))
    apart = np.abs(draws[:, :18].mean(axis=1) - draws[:, 18:].mean(axis=1)) >= 1.05 - 0.84
    print(f"random groups of 18 and 24 that differ as much as 0.84 and 1.05: {apart.mean():.1%}")


if __name__ == "__main__":
    main()
