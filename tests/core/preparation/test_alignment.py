"""Preprocess repairs drift and reversed lines, and leaves sound ones alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from gpr_spectra.core import PreprocessSettings, Task, migrate, preprocess
from gpr_spectra.core.survey.model import INSTRUMENT
from synthetic import clutter, reflections, store

TIME_NS = np.arange(320) * 0.8
ALONG = np.linspace(0, 1, 120)


def run(folder, sections, **options):
    raw = store(folder / "raw.gpkg", sections, time_zero_from=INSTRUMENT)
    return preprocess(raw, folder / "done.gpkg", PreprocessSettings(dewow=False, **options))


def peaks_ns(survey):
    fine_ns = np.arange(0, 30, 0.02)
    sections = [CubicSpline(one.time_ns, survey.read(one), axis=1)(fine_ns) for one in survey.lines]
    return fine_ns[np.argmax(sections, axis=2)]


def test_a_slow_shoulder_does_not_bend_a_level_direct_wave(tmp_path):
    shoulder = (0.05 + 0.012 * np.sin(20 * ALONG))[:, None] * np.exp(-(((TIME_NS - 38) / 9) ** 2))
    sections = [reflections([(50 + 0 * ALONG, 0, 1)]) + height * shoulder for height in (0.5, 1, 1.6)]
    peaks = peaks_ns(run(tmp_path, sections))
    assert np.ptp(peaks) < 0.1
    # A Ricker wavelet first reaches 5 % of its height 0.73 of a period before its peak.
    assert peaks.mean() == pytest.approx(7.3, abs=1)


def test_a_ground_wave_that_changes_is_not_drift(tmp_path):
    traces = reflections([(40, 0, 1), (47 + 2.5 * np.sin(9 * ALONG), 0, 0.8)])
    done = run(tmp_path, [traces])
    assert np.array_equal(done.read(done.lines[0]), traces.astype(np.float32))


@settings(max_examples=10)
@given(st.floats(0, 360), st.floats(2, 12), st.lists(st.booleans(), min_size=2, max_size=2))
def test_drift_and_reversed_lines_are_repaired_for_any_wavelet(tmp_path, phase_deg, drift_ns, is_reversed):
    signs = [1, 1, 1, *(-1 if one else 1 for one in is_reversed)]
    starts = [40 + 3 * number + drift_ns * ALONG * (-1) ** number for number in range(5)]
    done = run(tmp_path, [sign * reflections([(at, 0, 1)], phase_deg=phase_deg) for sign, at in zip(signs, starts)])
    assert done.history[-1]["settings"]["flipped"] == [f"L{number}" for number in range(5) if signs[number] < 0]
    waves = np.array([CubicSpline(one.time_ns, done.read(one), axis=1)(np.arange(0, 20, 0.5)) for one in done.lines])
    assert np.ptp(waves, axis=(0, 1)).max() < 0.25


def test_a_weak_first_lobe_is_not_a_reversal(tmp_path):
    """A ringing pulse whose first lobe is nearly gone resembles its own negative, half a period later."""
    since_ns = np.maximum(TIME_NS - 40, 0)
    ringing = np.sin(2 * np.pi * since_ns / 10) * np.exp(-since_ns / 12)
    sections = [np.tile(ringing * np.where(since_ns < 5, first, 1), (40, 1)) for first in (1, 1, 1, 0.5, 0.25, 0.12)]
    assert run(tmp_path, sections).history[-1]["settings"]["flipped"] == []


@pytest.mark.parametrize("step", ["background", "migration"])
def test_with_the_direct_wave_gone_a_second_run_moves_and_flips_nothing(tmp_path, step):
    rng = np.random.default_rng(3)
    sections = [reflections([(30, 0, 5)]) + clutter(rng, 120, 0.02, first_ns=60, correlation=30) for _ in range(4)]
    once = run(tmp_path, sections, background=step == "background")
    if step == "migration":
        once = migrate(once, tmp_path / "migrated.gpkg", 0.1)
    twice = preprocess(once, tmp_path / "twice.gpkg", PreprocessSettings("first_break", dewow=False))
    for before, after in zip(once.lines, twice.lines):
        assert after.time_zero_ns == before.time_zero_ns and np.array_equal(twice.read(after), once.read(before))


def test_a_gather_is_named_and_a_stretch_of_dead_traces_is_not_one(tmp_path):
    level = reflections([(50 + 0 * ALONG, 0, 1)])
    level[30:60] = 1e-3 * np.random.default_rng(0).standard_normal((30, 320))
    raw = store(tmp_path / "raw.gpkg", [level, reflections([(50 + 60 * ALONG, 0, 1)])], time_zero_from=INSTRUMENT)
    task = Task()
    assert preprocess(raw, tmp_path / "done.gpkg", task=task).history[-1]["settings"]["wandering"] == ["L1"]
    assert "L1 moves by" in task.warnings[0]
