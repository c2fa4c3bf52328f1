"""The tracker against a textbook Kalman filter, written here with matrices."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm
from scipy.special import ndtr

from crackwatch.estimators import normal
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import kalman
from crackwatch.estimators.tracking.kalman import DEPTH, LOCAL, RATE, STATES, TILT, Filter
from crackwatch.monitor.parts import state
from tests.support.bench import Bench, event
from tests.support.curves import M, crack_after, delta_k, rate

SCATTER = {"rate": 0.6, "exponent": 0.2, "local": 0.15, "local_length_mm": 2.0, "white": 0.05, "pivot_mpa_sqrt_m": 12}
CORE = [DEPTH, RATE, LOCAL, TILT]


def random_filter(rng):
    root, f = rng.normal(size=(STATES, STATES)), Filter.new()
    f.x[:], f.P[:], f.H[:] = rng.normal(size=STATES), root @ root.T, rng.normal(size=STATES)
    return f, f.x.copy(), f.P.copy(), f.H.copy()


def filter_of(bench):
    s, bank = state.State.table(1), Filter.table(banks.SIZE)
    state.unpack(
        s[0], s.view(float), bank, np.empty(0), np.frombuffer(bench.engine.fleet.components["panel-1"].state), 0
    )
    return bank[0].x[CORE], bank[0].P[np.ix_(CORE, CORE)]


def test_an_update_is_the_textbooks():
    f, x, P, H = random_filter(np.random.default_rng(0))
    gain = P @ H / (H @ P @ H + 0.3)
    assert kalman.update(f, 0.7, 0.3) == approx(H @ P @ H + 0.3)
    assert f.x == approx(x + 0.7 * gain) and approx(P - np.outer(gain, H @ P)) == f.P


def test_replacing_a_state_is_a_transition_matrix():
    f, _, P, H = random_filter(np.random.default_rng(1))
    F = np.eye(STATES)
    F[3] = H
    kalman.replace(f, 3, 5.0)
    assert f.x[3] == 5 and approx(F @ P @ F.T) == f.P


def test_conditioning_gives_what_the_equivalent_measurement_gives():
    f, x, P, _ = random_filter(np.random.default_rng(2))
    gain = P[0] / (P[0, 0] + 2.0)
    after_x, after_P = x + gain * 1.5, P - np.outer(gain, P[0])
    kalman.condition(f, 0, after_x[0], after_P[0, 0])
    assert f.x == approx(after_x) and approx(after_P) == f.P


def test_merging_gives_the_moments_of_the_mixture():
    rng = np.random.default_rng(3)
    (one, x1, P1, _), (other, x2, P2, _) = random_filter(rng), random_filter(rng)
    kalman.merge(one, other, 0.3)
    mean = 0.3 * x1 + 0.7 * x2
    second = 0.3 * (P1 + np.outer(x1, x1)) + 0.7 * (P2 + np.outer(x2, x2))
    assert other.x == approx(mean) and approx(second - np.outer(mean, mean)) == other.P


def test_a_packed_filter_comes_back_whole_and_unused_states_take_no_room():
    f, *_ = random_filter(np.random.default_rng(4))
    for unused in range(4, STATES):
        kalman.reset(f, unused, 0.0, 0.0)
    packed, back = np.zeros(kalman.MOST_PACKED), Filter.new()
    assert kalman.pack(f, packed, 0) == kalman.unpack(back, packed, 0) == 6 + 4 + 10
    assert (back.x == f.x).all() and approx(f.P, rel=1e-15) == back.P


@pytest.mark.parametrize("p", [1e-12, 1e-4, 0.05, 0.5, 0.9, 1 - 1e-6])
def test_the_normal_score_inverts_the_distribution(p):
    assert ndtr(normal.score_of(p)) == approx(p, rel=1e-9)


def plain_predict(x, P, cycles, steps=40):
    """The continuous model on (a, u, w, v), discretised by Van Loan's matrix exponential."""
    for _ in range(steps):
        a, u, w, v = x
        k = np.log(delta_k(a) / 12)
        speed = rate(a) * np.exp(u + w + v * k - P[2, 2] / 2)
        A = np.zeros((4, 4))
        A[0] = speed * np.array([M * np.log(delta_k(a + 1e-6) / delta_k(a)) / 1e-6, 1, 1, k])
        A[2, 2] = -speed / 2.0
        Q = speed * np.diag([0.05**2, 0, 2 * 0.15**2 / 2.0, 0])
        blocks = expm(np.block([[-A, Q], [np.zeros((4, 4)), A.T]]) * cycles / steps)
        F = blocks[4:, 4:].T
        x, P = np.array([a + speed * cycles / steps, u, w * F[2, 2], v]), F @ P @ F.T + F @ blocks[:4, 4:]
    return x, P


def test_a_life_of_readings_gives_the_states_and_covariance_of_a_plain_matrix_filter():
    rng, bench = np.random.default_rng(0), Bench({"scatter": SCATTER})
    x, P, H = np.array([9.0, 0, 0, 0]), np.diag([0.1, 0.6, 0.15, 0.2]) ** 2, np.eye(4)[0]
    for i in range(60):
        reading = crack_after(9, 1 + 2400 * i) + rng.normal(0, 0.06)
        bench.send("crack", cycles=2000 * i, crack_mm=reading)
        x, P = plain_predict(x, P, 2000) if i else (x, P)
        gain = P @ H / (H @ P @ H + 0.01)
        x, P = x + gain * (reading - x[0]), P - np.outer(gain, H @ P)
    found_x, found_P = filter_of(bench)
    sd = np.sqrt(P.diagonal())
    assert found_x / sd == approx(x / sd, abs=0.08)
    assert found_P / np.outer(sd, sd) == approx(P / np.outer(sd, sd), abs=0.03)


def test_the_covariance_stays_positive_over_many_tiny_precise_updates():
    bench = Bench({"scatter": SCATTER}, initial_crack_sd_mm=5, sensor_sd_mm=1e-4)
    cycles = np.arange(100_000)
    cracks = np.interp(cycles, cycles[::999], [crack_after(9, n + 1) for n in cycles[::999]])
    bench.apply(
        [event("crack", cycles=n, crack_mm=a) for n, a in zip(cycles[:99_900].tolist(), cracks.tolist(), strict=False)]
    )
    _, P = filter_of(bench)
    assert np.linalg.eigvalsh(P / np.sqrt(np.outer(P.diagonal(), P.diagonal()))).min() > 0


def test_the_rough_normal_distribution_keeps_the_score_far_into_the_tail():
    for score in np.arange(-12, 6, 0.25):
        assert normal.score_of(normal.rough_cdf(score, normal.density(score))) == approx(score, abs=0.003)
