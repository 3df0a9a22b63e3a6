import numpy as np
import pytest

from gpr_spectra.core import Horizon, Task
from gpr_spectra.core.horizons.events import Block
from gpr_spectra.core.horizons.horizon import match_horizon
from gpr_spectra.core.horizons.picking import Stretch, erased
from gpr_spectra.core.imaging.section import DISTANCE, OFFSET, TRACE, gather, gathers, profile
from gpr_spectra.core.survey.model import Line, Positions
from gpr_spectra.core.survey.writer import write_survey
from gpr_spectra.core.viewing.along import Track, nearest_line
from gpr_spectra.core.viewing.picture import CLIPPED, EMPTY, WHITE, Frame, Look, Pictures
from gpr_spectra.core.viewing.spectra import Spectra
from synthetic import CRS, EAST, NORTH, band_noise, reflections, store

MIDPOINT, OFFSETS = (grid.ravel() for grid in np.meshgrid(np.arange(30) * 0.5, 1 + np.arange(8) * 0.4, indexing="ij"))


def line_of(traces, name="a", multi_offset=False, **known):
    return Line(name, 8, 1.0, Positions.of(traces, **known), multi_offset=multi_offset)


def picture(survey, frame, look, width, height):
    line = survey.lines[0]
    section = profile(line)
    pictures = Pictures(survey, line, section.traces)
    assert (pictures.draw(section, frame, look, width, height) == EMPTY).all()
    for traces in pictures.missing(section, frame, width):
        pictures.load(traces)
    return pictures.draw(section, frame, look, width, height)


@pytest.mark.parametrize(("width", "height"), [(900, 600), (70, 110)])
def test_a_reflector_is_drawn_at_its_distance_and_time(tmp_path, width, height):
    survey = store(tmp_path / "a.gpkg", [reflections([(60 + 0.3 * np.arange(400), 0, 1)])], time_zero_ns=20)
    levels = picture(survey, Frame(20, 180, 10, 210), Look(0, 0.4), width, height)
    distance_m = 20 + (np.arange(width) + 0.5) / width * 160
    found_ns = 10 + (levels.argmax(axis=0) + 0.5) / height * 200
    assert found_ns == pytest.approx(40 + 0.6 * distance_m, abs=0.6 + 200 / height)
    assert np.mean(found_ns - 40 - 0.6 * distance_m) == pytest.approx(0, abs=0.15)


def test_gain_lifts_late_events_and_clipping_is_marked_on_request(tmp_path):
    traces = reflections([(np.full(40, 40.0), 0, 1), (200.0, 0, 0.02)]) + 5
    survey = store(tmp_path / "a.gpkg", [traces], clipped=[traces > 5.9])
    frame = Frame(0, 19, 0, 256)
    plain, gained = (picture(survey, frame, Look(gain), 40, 256) for gain in (0, 1))
    assert plain[200].max() < 0.55 * WHITE and gained[200].min() > 0.9 * WHITE
    assert plain.max() <= WHITE and np.abs(plain[120] - WHITE / 2).max() <= 1
    rows = np.flatnonzero((picture(survey, frame, Look(clipped=True), 40, 256) == CLIPPED).all(axis=1))
    assert len(rows) and np.abs(rows - 39.5).max() <= 1


def test_spectra_peak_at_the_wavelet_and_show_the_noise(tmp_path):
    traces = reflections([(np.full(60, 50.0), 0, 1), (110.0, 0, 0.1)])
    survey = store(tmp_path / "a.gpkg", [traces + band_noise(np.random.default_rng(0), traces.shape, 1e-3)])
    line = survey.lines[0]
    spectra = Spectra(Pictures(survey, line, np.arange(60)), 40)
    trace = Block(line, survey.read(line, 5, 6), survey.clipped(line, 5, 6))
    (strong, flag), (weak, _) = spectra.at(trace, 50), spectra.at(trace, 110)
    assert spectra.frequency_mhz[strong.argmax()] == pytest.approx(100, abs=4) and not flag
    assert strong.max() - weak.max() == pytest.approx(20, abs=0.5)
    quiet = np.mean([10 ** (spectra.at(trace, time)[0] / 10) for time in (160, 190, 220)])
    assert np.mean(10 ** (spectra.noise_db / 10)) == pytest.approx(quiet, rel=0.5)
    assert spectra.at(trace, 2)[1] == "outside"


@pytest.mark.parametrize("distance_m", [np.nan, 3.0, [0, 2, 1, 3, 4]])
def test_distances_that_make_no_axis_give_trace_numbers(distance_m):
    section = profile(line_of(5, distance_m=distance_m))
    assert section.axis == TRACE and section.position.tolist() == [1, 2, 3, 4, 5]


def test_traces_without_a_distance_keep_their_room():
    section = profile(line_of(5, distance_m=[np.nan, 1, np.nan, 2, np.nan]))
    assert section.axis == DISTANCE and section.position == pytest.approx([0.5, 1, 1.5, 2, 2.5])


@pytest.mark.parametrize("jitter_m", [0, 0.02])
def test_a_rolling_profile_in_any_order_falls_into_its_gathers(jitter_m):
    random = np.random.default_rng(0)
    order = random.permutation(len(MIDPOINT))
    x = EAST + MIDPOINT[order] + random.normal(0, jitter_m, len(order))
    line = line_of(len(order), multi_offset=True, x=x, y=NORTH, offset_m=OFFSETS[order])
    groups, _ = gathers(line)
    assert np.abs(np.diff([MIDPOINT[order][group].mean() for group in groups])) == pytest.approx([0.5] * 29)
    for group in groups:
        section = gather(line, group)
        assert section.axis == OFFSET and section.position == pytest.approx(OFFSETS[:8])
        assert line.positions.offset_m[section.traces] == pytest.approx(OFFSETS[:8])


@pytest.mark.parametrize(
    ("known", "axis"),
    [
        ({"x": EAST, "y": NORTH, "offset_m": np.arange(40.0)}, OFFSET),
        ({"x": EAST + np.arange(40) / 2, "y": NORTH, "offset_m": np.arange(40.0)}, OFFSET),
        ({"x": EAST + np.arange(40) // 4 * 2.0, "y": NORTH, "offset_m": np.arange(40.0)}, OFFSET),
        ({"x": EAST + np.arange(40) / 2, "y": NORTH}, TRACE),
        ({"distance_m": np.arange(40.0)}, TRACE),
    ],
    ids=["cmp", "warr", "binned warr", "no offsets", "no positions"],
)
def test_one_gather_is_shown_whole(known, axis):
    line = line_of(40, multi_offset=True, **known)
    (group,), _ = gathers(line)
    assert len(group) == 40 and gather(line, group).axis == axis


@pytest.fixture
def track(tmp_path):
    """Line A runs east. B crosses it at 5 m, C ends on it at 15 m, and D runs beside it."""
    along = np.arange(41) * 0.5
    routes = {"A": (along, 0), "B": (5, along - 10.2), "C": (15, along), "D": (along, 0.25)}
    lines = [line_of(41, name, x=EAST + x, y=NORTH + y, distance_m=along) for name, (x, y) in routes.items()]
    blocks = [(name, np.zeros((41, 8)), np.zeros((41, 8), bool)) for name in routes]
    survey = write_survey(tmp_path / "a.gpkg", lines, blocks, crs=CRS, step="test", settings={}, task=Task())
    return Track(survey, survey.lines[0], profile(survey.lines[0]))


def picks_on(line, time_ns, name=None):
    at = line.positions
    return Horizon(at.x, at.y, np.zeros(41) + time_ns, np.full(41, line.name if name is None else name))


def test_crossing_lines_are_found_with_their_picks(track):
    crossings = track.crossings()
    assert [(at.line.name, at.column, at.trace) for at in crossings] == [("B", 10, 20), ("C", 30, 0)]
    horizon = picks_on(track.survey.lines[1], np.arange(41))
    assert track.time_at(crossings[0], horizon) == 20 and np.isnan(track.time_at(crossings[1], horizon))
    assert np.isnan(track.times(picks_on(track.survey.lines[3], 50))).all()
    distance, line = nearest_line(track.survey, EAST + 8.25, NORTH - 0.1)
    assert line.name == "A" and distance == pytest.approx(0.1)


@pytest.mark.parametrize(("name", "every"), [("A", 1), ("A", 10), ("", 1), ("", 10), ("other antenna", 1)])
def test_an_edit_changes_only_its_stretch_as_the_algorithms_see_it(track, name, every):
    whole, expected = picks_on(track.line, 50 + np.arange(41), name), 50.0 + np.arange(41)
    horizon = Horizon(*(getattr(whole, field)[::every] for field in ("x", "y", "time_ns", "line")))
    for stretch in (Stretch(12, np.full(6, 7.0), np.ones(6)), erased(25, 28)):
        remove, add = track.apply(horizon, stretch)
        fields = ("x", "y", "time_ns", "line")
        horizon = Horizon(*(np.append(getattr(horizon, field)[~remove], getattr(add, field)) for field in fields))
        expected[stretch.traces] = stretch.time_ns
        assert match_horizon(horizon, track.survey.lines, 1.0)["A"] == pytest.approx(expected, nan_ok=True)
    assert (horizon.line == "other antenna").sum() == 41 * (name == "other antenna")


@pytest.mark.parametrize("labelled", [True, False])
def test_several_rows_a_place_make_several_series(track, labelled):
    x, value = EAST + np.repeat([9.0, 3, 6, 3], 2), np.array([9.0, 90, 3, 30, 6, 60, -1, -1])
    names, labels = np.repeat(list("AAAD"), 2), np.array(["1", "2"] * 4 if labelled else [""] * 8)
    first, second = track.series(x, np.full(8, NORTH), names, labels, (value, value / 10, np.full(8, "")))
    assert first.position.tolist() == first.value.tolist() == [3, 6, 9] and second.error.tolist() == [3, 6, 9]
