"""Invariants of covariant vectors, none of which rests on Delta."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, subspace_angles

import clvlib
from clvlib import systems

HH = systems.henon_heiles()


def known_sequence(multiplicities, length, seed):
    """S[n+1] D[n] inv(S[n]), where D[n] scales and rotates each block. Returns it, S and rates."""
    rng, n = np.random.default_rng(seed), sum(multiplicities)
    s = np.eye(n) + rng.uniform(-0.7, 0.7, (length + 1, n, n)) / n
    rates = -0.5 * np.arange(len(multiplicities)) + 1
    d = [
        block_diag(
            *(
                np.exp(rate + rng.uniform(-0.3, 0.3)) * np.linalg.qr(rng.normal(size=(m, m)))[0]
                for rate, m in zip(rates, multiplicities, strict=True)
            )
        )
        for _ in range(length)
    ]
    return s[1:] @ np.array(d) @ np.linalg.inv(s[:-1]), s, np.repeat(rates, multiplicities)


@settings(max_examples=40)
@given(st.lists(st.integers(1, 4), min_size=1, max_size=8), st.data(), st.integers(0, 2**32))
def test_matrix_sequences_give_back_their_subspaces(multiplicities, data, seed):
    matrices, s, rates = known_sequence(multiplicities, 300, seed)
    kept = multiplicities[: data.draw(st.integers(1, len(multiplicities)))]
    options = {"k": sum(kept), "seed": seed, "every": data.draw(st.integers(1, 7))}
    sequence = clvlib.MatrixSequence(matrices)
    if data.draw(st.booleans()):
        r = clvlib.covariant_vectors(sequence, None, 60, multiplicities=multiplicities, **options)
    elif max(kept) == 1:
        r = clvlib.covariant_vectors(sequence, None, 60, **options)
    else:
        with pytest.warns(clvlib.AccuracyWarning, match="one subspace"):
            r = clvlib.covariant_vectors(sequence, None, 60, **options)
    assert list(r.multiplicities) == kept
    assert_allclose(r.exponents, rates[: sum(kept)], atol=0.12)
    assert_allclose(np.linalg.norm(r.vectors, axis=1), 1, atol=1e-13)
    for i, end in enumerate(np.cumsum(kept)):
        truth = s[r.times.astype(int), :, end - kept[i] : end]
        assert (
            max(subspace_angles(a, b)[0] for a, b in zip(r.subspace(i), truth, strict=True)) < 1e-9
        )


def test_matrix_sequences_in_any_storage(tmp_path):
    matrices = known_sequence([1, 1, 1], 200, 0)[0].astype(np.float32).astype(float)
    np.save(tmp_path / "m.npy", matrices)
    expected = clvlib.covariant_vectors(clvlib.MatrixSequence(matrices), None, 20)
    mapped = np.load(tmp_path / "m.npy", mmap_mode="r")
    for stored in mapped, matrices.astype(np.float32), np.asfortranarray(matrices), list(matrices):
        r = clvlib.covariant_vectors(clvlib.MatrixSequence(stored, interval=0.5), None, 10)
        assert_allclose(r.vectors, expected.vectors, atol=1e-12)
        assert_allclose(r.exponents, 2 * expected.exponents)
    assert np.shares_memory(clvlib.MatrixSequence(mapped).matrices, mapped)


@pytest.mark.parametrize(
    ("system", "options"),
    [
        (HH, {}),
        (HH, {"center_correction": False}),
        (HH, {"every": 3, "k": 3}),
        (HH, {"at_x0": True}),
        (systems.three_oscillators(), {}),
        (systems.fput_chain(), {"multiplicities": [1, 1, 1, 4, 1, 1, 1]}),
        (systems.lorenz63(), {"every": 4}),
        (systems.lorenz96(12), {"burn_in": 20, "k": 9}),
        (systems.lozi_map(), {"burn_in": 50}),
        (systems.standard_map(), {}),
    ],
    ids=lambda value: getattr(value, "kind", str(value)),
)
def test_covariance_at_every_point(system, options):
    r = clvlib.covariant_vectors(system, system.x0, 60 * system.interval, **options)
    span = r.settings["every"] * system.interval
    single = np.repeat(r.multiplicities, r.multiplicities) == 1
    for i in range(len(r.times) - 1):
        x, m = clvlib.propagator(system, r.states[i], span)
        assert np.array_equal(x, r.states[i + 1])
        # With its sign and its length:
        grown = r.vectors[i + 1] * np.exp(r.growth_rates[i] * span)
        assert_allclose((m @ r.vectors[i])[:, single], grown[:, single], atol=1e-11)
        for j in range(len(r.multiplicities)):
            assert subspace_angles(m @ r.subspace(j)[i], r.subspace(j)[i + 1])[0] < 1e-10


@pytest.mark.parametrize("system", [HH, systems.three_oscillators()], ids=["hh", "oscillators"])
def test_center_subspace_after_a_long_descent(system):
    r = clvlib.covariant_vectors(system, system.x0, 2e5, every=500)
    half = system.dim // 2
    center, others = r.subspace(half - 1), np.delete(r.vectors, [half - 1, half], axis=2)
    form = np.kron([[0, 1], [-1, 0]], np.eye(half))
    assert np.abs(center.swapaxes(1, 2) @ form @ others).max() < 1e-11
    assert np.median(np.abs(center.swapaxes(1, 2) @ form @ others)) < 1e-13

    gradient = [
        system.energy(r.states + h) - system.energy(r.states - h) for h in 1e-5 * np.eye(system.dim)
    ]
    flow = (form @ gradient).T[..., None]
    outside = flow - center @ (center.swapaxes(1, 2) @ flow)
    assert (np.linalg.norm(outside, axis=1) / np.linalg.norm(flow, axis=1)).max() < 1e-8


def test_the_ends_of_the_window_are_as_good_as_its_middle():
    short = clvlib.covariant_vectors(HH, HH.x0, 20, burn_in=3000, seed=1)
    long = clvlib.covariant_vectors(HH, HH.x0, 8000, seed=2)
    inside = np.searchsorted(long.times, short.times)
    for i in range(3):
        assert clvlib.subspace_distance(short.subspace(i), long.subspace(i)[inside]).max() < 1e-9


def test_transients_stop_as_soon_as_delta_allows():
    tight, loose = (clvlib.covariant_vectors(HH, HH.x0, 5, tolerance=t) for t in (1e-12, 1e-5))
    for r, tolerance in (tight, 1e-12), (loose, 1e-5):
        worst = r.forward_delta.delta.max(axis=1)
        assert worst[-1] < tolerance <= worst[:-1].min()
        assert r.backward_delta.delta[-1].max() < tolerance
        assert r.times[0] == r.forward_transient == r.forward_delta.times[-1]
    assert loose.forward_transient < tight.forward_transient


def test_fixed_transients_are_obeyed_and_doubted_when_short():
    r = clvlib.covariant_vectors(HH, HH.x0, 5, forward_transient=1500, backward_transient=2000)
    assert (r.times[0], r.backward_transient, r.multiplicities) == (1500, 2000, (1, 2, 1))
    for name in "forward_transient", "backward_transient":
        with pytest.warns(clvlib.AccuracyWarning, match=name):
            clvlib.covariant_vectors(HH, HH.x0, 5, **{name: 10})


def test_fewer_vectors_and_other_seeds_give_the_same_vectors():
    lorenz = systems.lorenz63()
    full = clvlib.covariant_vectors(lorenz, lorenz.x0, 5, forward_transient=60)
    some = clvlib.covariant_vectors(lorenz, lorenz.x0, 5, forward_transient=60, k=2, seed=7)
    assert_allclose(some.vectors, full.vectors[..., :2], atol=1e-9)


@pytest.mark.parametrize("every", [1, 7, 1000, 5000])
def test_any_memory_budget_gives_the_same_bits(every):
    first, *others = (
        clvlib.covariant_vectors(HH, HH.x0, 3001, every=every, memory=memory)
        for memory in (None, "100 kB", 1)
    )
    for r in others:
        for name in "times", "states", "vectors", "exponents", "growth_rates", "backward_transient":
            assert np.array_equal(getattr(r, name), getattr(first, name))


def test_thinning_keeps_the_same_points():
    full, thin = (clvlib.covariant_vectors(HH, HH.x0, 100, every=every) for every in (1, 7))
    assert np.array_equal(thin.vectors, full.vectors[::7])
    assert_allclose(
        thin.growth_rates, full.growth_rates[:98].reshape(14, 7, 4).mean(axis=1), atol=1e-14
    )


def test_time_is_counted_in_whole_steps():
    r = clvlib.covariant_vectors(clvlib.Flow({"x": "-x"}), 1, 0.9, dt=0.04, interval=0.3)
    assert r.settings["dt"] == 0.3 / 8
    assert_allclose(r.times, [0, 0.3, 0.6, 0.9])
    assert_allclose(r.states[:, 0], np.exp(-r.times), rtol=1e-7)


def test_angles_and_adjoint_vectors():
    r = clvlib.covariant_vectors(
        clvlib.Map({"x": "2*x + 1e9*y", "y": "y/2"}),
        [0, 0],
        3,
        forward_transient=60,
        backward_transient=60,
    )
    assert_allclose(r.angles(0, [1]), 1.5e-9, rtol=1e-6)
    r = clvlib.covariant_vectors(HH, HH.x0, 20)
    assert_allclose(r.adjoint_vectors().swapaxes(1, 2) @ r.vectors, [np.eye(4)] * 21, atol=1e-10)
    expected = [subspace_angles(v[:, :1], v[:, 1:])[-1] for v in r.vectors]
    assert_allclose(r.angles([0], slice(1, None)), expected, atol=1e-10)
    for first, second in ([0], [0, 1]), ([0], [4]), ([], [1]), (0.5, 1):
        with pytest.raises(clvlib.InputError):
            r.angles(first, second)


def test_a_window_that_takes_all_the_matrices_is_told_to_be_shorter():
    sequence = clvlib.MatrixSequence(np.tile([[2.0, 1.0], [0.0, 0.5]], (200, 1, 1)))
    with pytest.warns(clvlib.AccuracyWarning, match="matrices.*duration"):
        assert clvlib.covariant_vectors(sequence, None, 200).multiplicities == (2,)
    assert clvlib.covariant_vectors(sequence, None, 100).multiplicities == (1, 1)
    with pytest.raises(clvlib.InputError, match="start.*negative"):
        clvlib.propagator(sequence, None, 1, start=-1)
