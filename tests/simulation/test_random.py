"""The fast generators are sound, tails included, and the confidence intervals are honest."""

import numpy as np
import pytest
from gnuradio import lat
from gnuradio.lat.simulation.noise import Stream, gammas, normals
from scipy import stats


def test_normals_to_the_far_tail():
    key, count, cuts = Stream.NOISE.key(3), 2**24, np.array([0.001, 0.5, 2, 6, 10, 13])
    z = normals(key, 0, count)
    power = z.real**2 + z.imag**2
    for cut in cuts:
        seen = np.count_nonzero(power > cut)
        assert stats.binomtest(seen, count, np.exp(-cut)).pvalue > 1e-4
    head = z[:1_000_000].astype(complex)
    assert stats.kstest(np.angle(head), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3
    assert stats.kstest(head.real * 2**0.5, "norm").pvalue > 1e-3
    other = normals(Stream.NOISE.key(4), 0, len(head))
    for partner in (np.roll(head, 1), np.roll(head, 300), head.conj(), other):
        assert abs(np.mean(head * partner.conj())) < 5e-3


def test_normals_depend_on_the_index_alone():
    key = Stream.NOISE.key(0)
    pieces = [normals(key, first, count) for first, count in ((0, 1), (1, 66), (67, 933))]
    assert (np.concatenate(pieces) == normals(key, 0, 1000)).all()


@pytest.mark.parametrize("shape", [0.4, 1, 16, 300, 1e6])
def test_gammas(shape):
    values, law = (
        gammas(np.random.default_rng(1), shape, 1_000_000),
        stats.gamma(shape, scale=1 / shape),
    )
    assert stats.kstest(values[:200_000], law.cdf).pvalue > 1e-3
    for tail in (values < law.ppf(1e-4), values > law.isf(1e-4)):
        assert stats.binomtest(int(tail.sum()), len(values), 1e-4).pvalue > 1e-4


def test_intervals_cover_the_truth_despite_correlation():
    plan = lat.design(policy="optimal", rsi_db=-5)
    runs = [lat.simulate(plan.scenario, slots=120_000, seed=seed) for seed in range(150)]
    for name in ("collision", "waste"):
        truth = getattr(plan, f"{name}_ratio")
        hits = sum(low <= truth <= high for low, high in (getattr(r, f"{name}_ci") for r in runs))
        assert stats.binomtest(hits, len(runs), 0.95).pvalue > 1e-3
