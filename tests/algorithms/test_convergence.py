"""The direct and indirect methods."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import clvlib
from clvlib import systems
from clvlib.algorithms.convergence import _product

HH = systems.henon_heiles()
SHEAR = clvlib.Map({"x": "2*x + y", "y": "y/2"})


@pytest.mark.parametrize(
    ("compute", "subspace", "truth"),
    [(clvlib.forward_convergence, 0, [1, 0]), (clvlib.backward_convergence, 1, [2, -3])],
)
def test_direct_delta_is_the_true_error_and_falls_at_the_gap(compute, subspace, truth):
    c = compute(SHEAR, [0, 0], [0, 1, 2, 4, 6, 12, 13, 14], t_inf=60, n_seeds=5)
    v = c.vectors[..., subspace]
    error = np.abs(v[..., 0] * truth[1] - v[..., 1] * truth[0]) / np.hypot(*truth)
    assert_allclose(c.direct[..., subspace], error, atol=1e-11)
    for delta in c.direct, c.indirect:
        assert_allclose(delta[:, -2, subspace] / delta[:, -1, subspace], 4, rtol=1e-3)


def test_spacing_does_not_change_what_is_measured():
    for compute in clvlib.forward_convergence, clvlib.backward_convergence:
        even = compute(HH, HH.x0, np.arange(301), t_inf=500, n_seeds=2)
        log = compute(HH, HH.x0, np.geomspace(1, 300, 40), t_inf=500, n_seeds=2)
        shared = log.times.astype(int)
        assert np.array_equal(log.direct, even.direct[:, shared])
        assert np.array_equal(log.states, even.states[shared])


def test_the_two_methods_stop_together():
    c = clvlib.forward_convergence(HH, HH.x0, np.arange(2000), t_inf=5000)
    direct, indirect = (np.median(c.stopping_times(method)) for method in ("direct", "indirect"))
    assert indirect == pytest.approx(direct, rel=0.1)
    assert np.isinf(c.stopping_times(tolerance=1e-30)).all()


def test_the_correction_mends_the_center():
    plain, corrected = (
        clvlib.backward_convergence(
            HH, HH.x0, np.linspace(1e5, 5e5, 50), t_inf=1e5, n_seeds=2, center_correction=on
        )
        for on in (False, True)
    )
    assert corrected.direct.max() < 1e-13
    assert np.median(plain.direct[..., 1]) > 100 * np.median(corrected.direct[..., 1])


def test_contrived_frames_fool_only_the_indirect_method():
    frame = np.array([[1.0, 0.0], [1.0, 1.0]])
    c = clvlib.forward_convergence(SHEAR, [0, 0], [0, 1], t_inf=60, frames=[[frame, 2 * frame]])
    assert c.indirect[0, 0, 0] < 1e-15
    assert c.direct[0, 0, 0] == pytest.approx(np.sqrt(0.5))


def test_an_old_frame_is_carried_into_the_next_experiment():
    options = {"center_correction": False, "multiplicities": (1, 2, 1), "n_seeds": 1}
    first = clvlib.backward_convergence(HH, HH.x0, [0, 50_000], **options)
    young, old = (
        clvlib.backward_convergence(HH, first.states[0], [0, 2000], frame=frame, **options)
        for frame in (None, first.vectors[0, 0])
    )

    def sine_to_the_field(result):  # shear brings the second vector nearer with age
        x, y, px, py = result.states[-1]
        field = [px, py, -x - 2 * x * y, -y - x * x + y * y]
        return clvlib.subspace_distance(result.vectors[0, -1, :, 1], field)

    assert sine_to_the_field(old) < sine_to_the_field(young) / 10


def test_bad_requests():
    for times in 300, [], [-1, 5], [0], [np.nan]:
        with pytest.raises(clvlib.InputError, match="times"):
            clvlib.forward_convergence(HH, HH.x0, times)
    with pytest.raises(clvlib.InputError, match="frames"):
        clvlib.forward_convergence(HH, HH.x0, [5], frames=np.ones((1, 2, 4, 4)))
    with pytest.raises(clvlib.InputError, match=r"frame\b.*\(4, 4\)"):
        clvlib.backward_convergence(HH, HH.x0, [5], frame=np.eye(3))
    with pytest.raises(clvlib.InputError, match="t_inf"):
        clvlib.forward_convergence(HH, HH.x0, [5]).stopping_times("direct")


def test_the_head_start_measures_the_spectrum_on_its_way():
    hh = systems.henon_heiles()
    found = clvlib.forward_convergence(hh, hh.x0, [0, 5], t_inf=2000, burn_in=30, n_seeds=1)
    alone = clvlib.lyapunov_spectrum(hh, hh.x0, 2000, burn_in=30)
    for name in "exponents", "standard_errors", "times", "running":
        assert np.array_equal(getattr(found.spectrum, name), getattr(alone, name)), name
    assert clvlib.forward_convergence(hh, hh.x0, [0, 5], n_seeds=1).spectrum is None


@pytest.mark.parametrize("experiment", [clvlib.forward_convergence, clvlib.backward_convergence])
def test_uneven_times_pick_the_same_points_as_even_ones(experiment):
    hh, uneven = systems.henon_heiles(), [3, 4, 11, 29, 30]
    every, some = (experiment(hh, hh.x0, t, t_inf=40, n_seeds=2) for t in (range(31), uneven))
    assert np.array_equal(some.states, every.states[uneven])
    assert np.array_equal(some.direct, every.direct[:, uneven])
    assert np.array_equal(some.vectors, every.vectors[:, uneven])


def test_the_vectors_have_the_bits_of_a_plain_sum():
    """BLAS would fuse or reorder these operations, as the processor allows."""
    rng = np.random.default_rng(0)
    q, c = rng.random((1, 6, 6)), np.triu(rng.random((1, 1, 6, 6)))
    expected = np.zeros((6, 6))
    for i, j, k in np.ndindex(6, 6, 6):
        expected[i, k] += q[0, i, j] * c[0, 0, j, k]
    assert np.array_equal(_product(q, c)[0, 0], expected)


def test_a_forward_experiment_finds_the_multiplicities():
    spiral = clvlib.Map({"x": "x - y", "y": "x + y", "z": "z/2"})
    with pytest.warns(clvlib.AccuracyWarning, match="one subspace"):
        result = clvlib.forward_convergence(spiral, [0, 0, 0], [0, 50], n_seeds=2)
    assert result.multiplicities == (2, 1) and result.indirect[:, -1].max() < 1e-12
