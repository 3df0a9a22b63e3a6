import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert

from gpr_spectra.core.estimators.avo import intercept_and_gradient
from gpr_spectra.core.estimators.bed_ratios import BedSite
from gpr_spectra.core.estimators.bed_search import BedSearch
from gpr_spectra.core.estimators.dix import dix_layers
from gpr_spectra.core.estimators.observed import Observed
from gpr_spectra.core.estimators.thin_beds import SiteErrors
from gpr_spectra.core.physics.broadband import Wavelet
from gpr_spectra.core.support.running import Task
from tools.validation.ground.full_wave import Radar

VELOCITY = 0.299792458 / 4.9**0.5
ANGLE_DEG, MODES = np.tile(np.linspace(5, 45, 12), 2), np.repeat(["TE", "TM"], 12)
SITE = BedSite(4.9, 21, VELOCITY, 60, Wavelet.ricker(80), ANGLE_DEG, MODES)


@pytest.fixture(scope="module")
def search():
    return BedSearch(SITE, 0.8, SiteErrors(0, 0, 0).nuisances(SITE), Task())


@pytest.mark.parametrize(("bed_m", "eps"), [(0.3, 3.0), (0.4, 14.0)])
def test_the_models_ratios_are_those_of_full_waves(bed_m, eps):
    radar, depth_m = Radar(80, 0.2, 520, direct_waves=False), 30 * VELOCITY
    offset_m = 2 * depth_m * np.tan(np.radians(ANGLE_DEG[:12]))
    expected = []
    for mode in ("TE", "TM"):

        def envelope(layers, thickness_m, mode=mode):
            return np.abs(hilbert(radar.gather(offset_m, mode, layers, thickness_m), 2048))

        # The bed is put where its reflection comes at the bare boundary's time.
        clean, rough = envelope([4.9, 21], [depth_m]), envelope([4.9, eps, 21], [depth_m, bed_m])
        top_m = depth_m - 0.1 * VELOCITY * np.mean((rough.argmax(axis=1) - clean.argmax(axis=1))[:4])
        expected.append(envelope([4.9, eps, 21], [top_m, bed_m]).max(axis=1) / clean.max(axis=1))
    assert SITE.ratios(np.array([bed_m]), np.array([eps]))[0] == pytest.approx(np.concatenate(expected), rel=0.025)


def test_intervals_hold_the_true_bed(search):
    rng = np.random.default_rng(0)
    truth = np.column_stack([rng.uniform(0.1, 0.45, 300), np.log(rng.uniform(2.5, 16, 300))])
    factor = np.repeat(1 + 0.02 * rng.standard_normal((300, 2)), 12, axis=1)
    data = SITE.ratios(truth[:, 0], np.exp(truth[:, 1])) * factor + 0.01 * rng.standard_normal((300, 24))
    beds = search.solve(Observed.of(data, np.array(0.01), MODES, np.full(24, 0.02)))
    assert 0.90 <= ((beds.low <= truth) & (truth <= beds.high)).mean() <= 0.995


@pytest.mark.parametrize(("bed_m", "eps"), [(0.3, 8.5), (0.4, 3.0)])
def test_standard_errors_are_the_scatter_of_repeated_surveys(search, bed_m, eps):
    noise = 0.01 * np.random.default_rng(1).standard_normal((200, 24))
    data = SITE.ratios(np.array([bed_m]), np.array([eps])) + noise
    found = search.solve(Observed.of(data, np.array(0.01), MODES, np.zeros(24))).columns()
    for name in ("bed_m", "bed_eps"):
        assert np.median(found[f"{name}_se"]) == pytest.approx(found[name].std(), rel=0.25)


def test_near_offsets_alone_leave_a_second_solution(search):
    data = SITE.ratios(np.array([0.3]), np.array([3.5]))
    data[0, 3:] = np.nan
    beds = search.solve(Observed.of(data, np.array(0.01), MODES, np.zeros(24)))
    assert np.isfinite(beds.second).all() or beds.high[0, 1] - beds.low[0, 1] > 1


@given(st.integers(0, 99))
def test_misfits_use_the_whole_covariance(seed):
    rng = np.random.default_rng(seed)
    ratio, model, weights, shared = (rng.uniform(0.1, 2, shape) for shape in ((1, 9), (1, 9), (1, 9), (1, 3, 9)))
    difference = (ratio - model)[0]
    expected = difference @ np.linalg.solve(np.diag(1 / weights[0]) + shared[0].T @ shared[0], difference)
    observed = Observed(ratio, weights, shared, 0 * shared, 0 * shared)
    assert observed.misfits(model) == pytest.approx(expected)
    assert (observed.whiten(difference[None, None], np.arange(1)) ** 2).sum() == pytest.approx(expected)


def test_a_trends_errors_are_its_scatter():
    angle_deg, rng = np.linspace(10, 50, 30), np.random.default_rng(0)
    trend = intercept_and_gradient(angle_deg, 1 - np.sin(np.radians(angle_deg)) ** 2 + rng.normal(0, 0.1, (2000, 30)))
    assert trend.gradient.mean() == pytest.approx(-1, abs=0.01)
    for values, errors in ((trend.intercept, trend.intercept_se), (trend.gradient, trend.gradient_se)):
        assert np.median(errors) == pytest.approx(values.std(), rel=0.1)


def test_dix_errors_are_the_scatter_of_its_answers():
    picks, errors = np.array([[45, 105], [0.135, 0.101]]), np.array([[0.3, 0.5], [0.001, 0.0005]])
    trials = [dix_layers(*one) for one in np.random.default_rng(0).normal(picks, errors, (800, 2, 2))]
    found = dix_layers(*picks, *errors)
    for name in ("v_interval_m_ns", "depth_m", "eps"):
        assert found[f"{name}_se"] == pytest.approx(np.std([one[name] for one in trials], axis=0), rel=0.1)
