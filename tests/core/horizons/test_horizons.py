import numpy as np
import pytest

from gpr_spectra.core import GprError, Horizon, Task, track_horizon
from gpr_spectra.core.horizons.horizon import match_horizon
from gpr_spectra.core.horizons.level import track_or_level
from gpr_spectra.core.horizons.picking import follow_seed, follow_stroke
from gpr_spectra.core.horizons.tracking import extend_horizon
from synthetic import EAST, NORTH, band_noise, reflections, store

ALONG = np.arange(300) * 0.5


def noisy(traces, rms=0.03, seed=0):
    return traces + band_noise(np.random.default_rng(seed), traces.shape, rms)


def times(horizon, survey):
    return np.array(list(match_horizon(horizon, survey.lines, 1.0).values()))


def seeds(*points):
    along, time_ns = np.array(points, float).T
    return Horizon(EAST + along, np.full(len(along), NORTH), time_ns)


@pytest.mark.parametrize("phase_deg", [0, 70, 180])
def test_picks_are_sub_sample_at_any_phase(tmp_path, phase_deg):
    true = 100 + 25 * np.sin(ALONG / 15)
    survey = store(tmp_path / "a.gpkg", [reflections([(true, 0, 1)], phase_deg=phase_deg)])
    assert times(track_horizon(survey, 100.0), survey)[0] == pytest.approx(true, abs=0.08)


def test_the_horizon_is_carried_across_lines_past_a_stronger_reflector(tmp_path):
    true = 70 + 5 * np.arange(14)[:, None] + 0.05 * ALONG[:80]
    survey = store(
        tmp_path / "a.gpkg",
        [noisy(reflections([(row, 0, 0.5), (row - 35, 0, 1)]), seed=n) for n, row in enumerate(true)],
    )
    assert times(track_horizon(survey, seeds((10, 72))), survey) == pytest.approx(true, abs=1.5)


def test_a_lost_reflector_leaves_a_gap_and_is_found_again(tmp_path):
    present = (ALONG < 50) | (ALONG >= 80)
    survey = store(tmp_path / "a.gpkg", [noisy(reflections([(100.0, 0, present * 0.5), (125.0, 0, 1)]))])
    horizon = track_horizon(survey, seeds((10, 100)))
    found = times(horizon, survey)[0]
    assert np.isnan(found[~present]).all()
    assert np.mean(np.abs(found[present] - 100) < 1.5) > 0.95
    assert horizon.quality.min() >= 0.5 and np.median(horizon.quality) > 0.9


def test_two_seeds_follow_a_steep_reflector_through_a_flat_one(tmp_path):
    true = 40 + 3 * ALONG[:120]
    survey = store(tmp_path / "a.gpkg", [noisy(reflections([(true, 0, 1), (130.0, 0, 1)]))])
    found = times(track_horizon(survey, seeds((2, 48), (55, 203))), survey)[0]
    clear = np.abs(true - 130) > 20
    assert found[clear] == pytest.approx(true[clear], abs=1.0)


def test_noise_is_not_a_reflector(tmp_path):
    survey = store(tmp_path / "a.gpkg", [noisy(reflections([(np.full(300, 30.0), 0, 1)]), seed=n) for n in range(4)])
    with pytest.raises(GprError, match="no coherent reflector"):
        track_horizon(survey, 160.0)
    with pytest.raises(GprError, match="outside the record"):
        track_horizon(survey, 900.0)
    with pytest.raises(GprError, match="no seed"):
        track_horizon(survey, seeds((5000, 30)))


def test_sparse_picks_are_interpolated_but_not_extrapolated(tmp_path):
    survey = store(tmp_path / "a.gpkg", [np.zeros((60, 8))] * 2)
    found = times(seeds((5, 50), (12, 57), (25, 70)), survey)
    assert found[0, 10:51] == pytest.approx(45 + ALONG[10:51])
    assert np.isnan(found[0, :10]).all() and np.isnan(found[0, 51:]).all() and np.isnan(found[1]).all()


def test_a_line_prefers_its_own_picks_and_keeps_their_gaps(tmp_path):
    survey = store(tmp_path / "a.gpkg", [np.zeros((20, 8))] * 2, spacing_m=0.1)
    x, y, names = np.tile(EAST + ALONG[:20], 2), np.repeat([NORTH + 0.1, NORTH], 20), np.repeat(["L0", "L1"], 20)
    keep = np.arange(40) != 7
    found = times(Horizon(x[keep], y[keep], np.repeat([10.0, 20.0], 20)[keep], names[keep]), survey)
    assert np.isnan(found[0, 7]) and (np.delete(found[0], 7) == 10).all() and (found[1] == 20).all()


def test_a_horizon_serves_another_antenna_with_other_traces(tmp_path):
    survey = store(tmp_path / "a.gpkg", [np.zeros((90, 8))], step_m=0.2)
    horizon = Horizon(EAST + ALONG[:40], np.full(40, NORTH + 0.3), 50 + ALONG[:40], np.full(40, "50 MHz line"))
    assert times(horizon, survey)[0] == pytest.approx(50 + 0.2 * np.arange(90))


@pytest.fixture
def two_reflectors(tmp_path):
    true = 100 + 15 * np.sin(ALONG / 15)
    survey = store(tmp_path / "a.gpkg", [noisy(reflections([(true, 0, 1), (true + 60, 0, 1)]))])
    return survey, survey.lines[0], true


def test_a_clicked_seed_gives_the_picks_of_the_algorithm_within_the_view(two_reflectors):
    survey, line, true = two_reflectors
    stretch = follow_seed(survey, line, 100, true[100] + 3, np.full(300, np.nan), {}, (40, 250))
    assert stretch.traces == slice(40, 251)
    tracked = track_horizon(survey, seeds((50, true[100] + 3)))
    assert stretch.time_ns == pytest.approx(tracked.time_ns[40:251], abs=0.01)


def test_a_seed_replaces_wrong_picks_and_stops_where_it_meets_right_ones(two_reflectors):
    survey, line, true = two_reflectors
    old = true.copy()
    old[120:160] += 60
    old[220:240] = np.nan
    stretch = follow_seed(survey, line, 140, true[140], old, {}, (0, 299))
    assert stretch.traces == slice(120, 160) and stretch.time_ns == pytest.approx(true[120:160], abs=1)


def test_a_seed_is_joined_to_the_next_unless_that_is_on_another_event(two_reflectors):
    survey, line, true = two_reflectors
    earlier = {60: true[60], 142: true[142] + 60, 200: true[200], 280: true[280]}
    stretch = follow_seed(survey, line, 140, true[140], np.full(300, np.nan), earlier, (0, 299))
    assert stretch.traces == slice(61, 200) and stretch.time_ns == pytest.approx(true[61:200], abs=1)
    with pytest.raises(GprError, match="outside the record of line L0"):
        follow_seed(survey, line, 140, -5.0, true, {}, (0, 299))


def test_a_stroke_snaps_to_the_reflector_or_stays_as_drawn(two_reflectors):
    survey, line, true = two_reflectors
    stroke = {trace: true[trace] + 2.5 for trace in range(80, 19, -10)}
    assert follow_stroke(survey, line, stroke, snap=True, task=Task()).time_ns == pytest.approx(true[20:81], abs=1)
    drawn = follow_stroke(survey, line, stroke, snap=False, task=Task())
    assert drawn.time_ns == pytest.approx(true[20:81] + 2.5, abs=0.3) and np.isnan(drawn.quality).all()


def test_picks_on_one_line_are_carried_to_the_others_only(tmp_path):
    true = 70 + 5 * np.arange(5)[:, None] + 0.05 * ALONG[:80]
    survey = store(tmp_path / "a.gpkg", [noisy(reflections([(row, 0, 0.5), (row - 35, 0, 1)])) for row in true])
    picks = Horizon(EAST + ALONG[:80], np.full(80, NORTH + 4), true[2], np.full(80, "L2"))
    found = extend_horizon(survey, picks, Task())
    assert "L2" not in found.line
    assert np.delete(times(found, survey), 2, axis=0) == pytest.approx(np.delete(true, 2, axis=0), abs=1.5)
    with pytest.raises(GprError, match="Pick one line first"):
        extend_horizon(survey, seeds((5000, 30)), Task())
    with pytest.raises(GprError, match="on every line"):
        extend_horizon(survey, track_horizon(survey, 80.0), Task())


@pytest.mark.parametrize("deeper_ns", [100, 30, -45])
@pytest.mark.parametrize("rms", [0.0, 0.03])
def test_two_seeds_leave_a_gap_where_their_reflector_is_absent(tmp_path, deeper_ns, rms):
    present, true = (ALONG < 20) | (ALONG >= 130), 90 + 0.05 * ALONG
    survey = store(tmp_path / "a.gpkg", [noisy(reflections([(true, 0, present * 0.7), (true + deeper_ns, 0, 1)]), rms)])
    found = times(track_horizon(survey, seeds((5, 90), (145, 97))), survey)[0]
    assert np.isnan(found[~present]).all() and np.nanmax(np.abs(found - true)) < 1.5
    # The last few traces before the reflector ends may be left out too.
    assert np.isfinite(found[(ALONG < 15) | (ALONG >= 135)]).all()


def test_two_seeds_keep_a_curved_reflector_between_its_weak_stretches(tmp_path):
    true, weak = 80 + 60 * np.sin(np.pi * ALONG / 150), (np.abs(ALONG - 30) < 4) | (np.abs(ALONG - 110) < 4)
    survey = store(tmp_path / "a.gpkg", [noisy(reflections([(true, 0, ~weak * 1.0)]))])
    found = times(track_horizon(survey, seeds((1, 81), (149, 81))), survey)[0]
    assert np.mean(np.abs(found - true)[~weak] < 1.5) > 0.95


def test_picks_follow_their_own_recording_to_another_time_zero(tmp_path):
    traces = reflections([(np.full(40, 120.0), 0, 1)])
    raw, shifted = store(tmp_path / "a.gpkg", [traces]), store(tmp_path / "b.gpkg", [traces], time_zero_ns=43.0)
    other_antenna = store(tmp_path / "c.gpkg", [traces[:, :300]], time_zero_ns=10.0)
    horizon, said = track_horizon(raw, 120.0), []
    assert match_horizon(horizon, shifted.lines, 1.0, Task(log=said.append))["L0"] == pytest.approx(77, abs=0.1)
    assert "moved by up to 43.0 ns" in said[0]
    assert track_horizon(shifted, horizon.subset(np.array([5]))).time_ns == pytest.approx(77, abs=0.1)
    assert times(horizon, other_antenna) == pytest.approx(120, abs=0.1)
    assert times(Horizon(horizon.x, horizon.y, horizon.time_ns, horizon.line), shifted) == pytest.approx(120, abs=0.1)


@pytest.mark.parametrize(("present_m", "kept"), [(150, False), (30, True), (0, True)])
def test_a_time_is_kept_where_the_reflector_covers_too_little(tmp_path, present_m, kept):
    survey = store(tmp_path / "a.gpkg", [noisy(reflections([(30.0, 0, 1), (104.0, 0, 0.5 * (present_m > ALONG))]))])
    task = Task()
    assert times(track_or_level(survey, 100.0, 0.5, task), survey) == pytest.approx(100 if kept else 104, abs=2)
    assert len(task.warnings) == kept
    if present_m == 30:
        track_horizon(survey, 100.0, task=task)
        assert "mostly gaps" in task.warnings[-1]
