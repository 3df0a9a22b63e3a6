"""Each rule of the verdict, on ground that is sound until the test spoils it."""

import numpy as np
import pytest
from radar_files import write_bare, write_dt1
from scipy.ndimage import uniform_filter1d

from gpr_spectra import core
from gpr_spectra.core.mapping.metadata import read_metadata
from gpr_spectra.core.methods.verdict import STRENGTH, TIMES, Doubt, Verdict, judge, stored_verdict, survey_doubts
from gpr_spectra.core.preparation.gain import find_gain
from gpr_spectra.core.preparation.wandering import wandering_lines
from gpr_spectra.core.survey.model import INSTRUMENT
from synthetic import CRS, EAST, NORTH, band_noise, clutter, reflections, store

TRACES = 120
TIME_NS = np.arange(320) * 0.8
PLACED = core.PlaceSettings(line_spacing_m=1.0, crs=CRS, origin=(EAST, NORTH))


def ground(seed=0, direct_ns=12.0):
    """A direct wave, and bedding that fades into noise."""
    rng = np.random.default_rng(seed)
    beds = clutter(rng, TRACES, 0.01, first_ns=30) * 0.05 * 10 ** (-TIME_NS / 100)
    return reflections([(direct_ns + np.zeros(TRACES), 0, 1)]) + beds + band_noise(rng, beds.shape, 2e-4)


def gather(seed=0):
    return ground(seed, np.linspace(12, 90, TRACES))


def agc(traces, window):
    return traces / np.sqrt(uniform_filter1d(traces.astype(float) ** 2, window, axis=1) + 1e-30)


def stored(folder, sections):
    return store(folder / "survey.gpkg", sections, antenna_mhz=100, time_zero_from=INSTRUMENT)


def judged(survey, **options):
    return judge(survey, survey.lines, np.full(sum(line.traces for line in survey.lines), "", object), **options)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("sound"), [ground(seed) for seed in range(3)])


def test_sound_ground_is_a_yes(sound):
    assert (judged(sound, top_ns=50).usable, judged(sound).answer, judged(sound).reasons) == ("yes", "Yes.", [])


def test_the_gravest_doubt_decides_and_comes_first():
    verdict = Verdict([Doubt("care", "A."), Doubt("no", "B."), Doubt("care", "C."), Doubt("care", "A.")])
    assert (verdict.usable, verdict.answer) == ("no", "No. B. A. C.")
    assert stored_verdict(verdict.metadata).answer == "No. B. A. C."
    assert Verdict([Doubt("care", "A.")]).answer == "With care. A."
    with pytest.raises(ValueError, match="grade"):
        Doubt("yes", "A.")


@pytest.mark.parametrize("metadata", [{}, {"verdict": ["Yes."]}, {"usable": "partly"}, {"usable": "no"}])
def test_other_metadata_hold_no_verdict(metadata):
    assert stored_verdict(metadata) is None


@pytest.mark.parametrize(("percent", "usable"), [(95, "yes"), (60, "care"), (26, "care"), (3, "no"), (0, "no")])
def test_a_map_of_mostly_gaps_is_never_a_yes(sound, percent, usable):
    flag = np.where(np.arange(3 * TRACES) < 3.6 * percent, "", "clipped").astype(object)
    verdict = judge(sound, sound.lines, flag)
    assert verdict.usable == usable and ("'clipped'" in verdict.answer) == (usable != "yes")


def test_a_small_relaxing_patch_in_sound_ground_needs_only_care(sound):
    grades = [np.where(np.arange(3 * TRACES) < found, "", "straight").astype(object) for found in (10, 0)]
    assert [judge(sound, sound.lines, flag).usable for flag in grades] == ["care", "no"]


def test_a_top_inside_the_direct_wave_is_a_no(sound):
    assert judged(sound, top_ns=14).usable == "no" and "direct wave" in judged(sound, top_ns=14).answer
    assert core.measure_dispersion(sound, 14.0, 90.0).verdict.usable == "no"
    assert core.measure_attributes(sound, 14.0).verdict.usable == "no"
    assert core.measure_attributes(sound, 60.0).verdict.usable == "yes"


@pytest.mark.parametrize("window", [12, 32, 64])
def test_agc_is_a_no_for_amplitudes_and_never_a_yes(tmp_path, window):
    survey = stored(tmp_path, [agc(ground(seed), window) for seed in range(3)])
    assert "AGC" in judged(survey).reasons[0]
    assert [judged(survey, made_from=kind).usable for kind in ("spectra", STRENGTH, TIMES)] == ["no", "no", "care"]


def test_agc_on_a_real_survey_is_found(data, tmp_path):
    survey = core.import_survey(data / "field" / "frenke", tmp_path / "a.gpkg", only_lines=["LINE00"])
    line = survey.lines[0]
    assert find_gain(survey, [line]) is None
    dewowed = survey.read(line) - uniform_filter1d(survey.read(line), 50, axis=1)
    gained = core.preprocess(store(tmp_path / "b.gpkg", [agc(dewowed, 80)], dt_ns=line.dt_ns), tmp_path / "c.gpkg")
    assert find_gain(gained, gained.lines).is_automatic


@pytest.mark.parametrize("gain", [np.maximum(TIME_NS, 1) ** 2, 10 ** (TIME_NS / 100)], ids=["power", "exponential"])
def test_one_gain_for_all_traces_is_a_reason_for_care(tmp_path, gain):
    survey = stored(tmp_path, [gain * ground(seed) for seed in range(3)])
    assert judged(survey).usable == "care" and "gain" in judged(survey).answer
    assert judged(survey, made_from=TIMES).usable == "yes"


def test_our_own_gain_is_undone_and_no_doubt(sound, tmp_path):
    assert judged(core.preprocess(sound, tmp_path / "a.gpkg", core.PreprocessSettings(t_power=2))).usable == "yes"


@pytest.mark.parametrize("correlation", [0.5, 3, 10, 40])
@pytest.mark.parametrize("seed", range(3))
def test_modelled_bedding_that_does_not_fade_is_not_agc(tmp_path, correlation, seed):
    traces = clutter(np.random.default_rng(seed), TRACES, 0.0, correlation=correlation, first_ns=0, last_ns=260)
    assert judged(store(tmp_path / "a.gpkg", [traces])).usable != "no"


@pytest.mark.parametrize("dip_ns", [0.0, 0.1])
def test_modelled_reflections_of_one_strength_are_not_agc(tmp_path, dip_ns):
    traces = reflections([(at + dip_ns * np.arange(TRACES), 0, 1) for at in range(30, 250, 30)])
    assert judged(store(tmp_path / "a.gpkg", [traces])).usable != "no"


@pytest.mark.parametrize(
    ("settings", "words"), [({"background": True}, "Background removal"), ({"smooth_traces": 5}, "Lateral smoothing")]
)
def test_processing_is_a_doubt_only_for_spectra(sound, tmp_path, settings, words):
    survey = core.preprocess(sound, tmp_path / "a.gpkg", core.PreprocessSettings(**settings))
    assert judged(survey).usable == "care" and words in judged(survey).answer
    assert judged(survey, made_from=TIMES).usable == "yes"


def test_migration_biases_spectra_and_not_depths(sound, tmp_path):
    survey = core.migrate(sound, tmp_path / "a.gpkg", 0.1)
    slices = core.measure_slices(survey, 60.0)
    assert slices.verdict.usable == "care" and "Migration" in slices.verdict.answer
    assert "Migration" not in core.convert_to_depth(survey, 60.0).verdict.answer
    assert core.measure_depth_slices(survey).verdict.usable == "yes"
    slices.write_geotiff(tmp_path / "a.tif")
    about = read_metadata(str(tmp_path / "a.tif"))
    assert (about["usable"], about["reasons"]) == ("care", slices.verdict.reasons)


def test_processing_in_the_instrument_is_a_reason_for_care(tmp_path):
    path = write_bare(tmp_path / "a.rd3", (2e4 * ground()).astype("<i2"), PREPROCESSING="FIR")
    survey = core.import_survey(path, tmp_path / "a.gpkg")
    assert judged(survey).usable == "care" and "FIR" in judged(survey).answer


@pytest.mark.parametrize("is_preprocessed", [False, True])
@pytest.mark.parametrize(("gathers", "usable"), [(0, "yes"), (1, "care"), (2, "no"), (3, "no")])
def test_lines_whose_first_break_moves(tmp_path, is_preprocessed, gathers, usable):
    survey = stored(tmp_path, [(gather if number < gathers else ground)(number) for number in range(3)])
    if is_preprocessed:
        survey = core.preprocess(survey, tmp_path / "done.gpkg")
    assert wandering_lines(survey, survey.lines) == survey.lines[:gathers]
    assert judged(survey, made_from=TIMES).usable == usable


def test_drift_and_a_dipping_first_reflection_do_not_wander(tmp_path):
    drifting = stored(tmp_path, [ground(0, np.linspace(12, 22, TRACES))])
    modelled = store(tmp_path / "b.gpkg", [reflections([(np.linspace(60, 160, TRACES), 0, 1)])])
    assert wandering_lines(drifting, drifting.lines) == wandering_lines(modelled, modelled.lines) == []


def test_a_direct_wave_that_gain_has_dwarfed_does_not_wander(tmp_path):
    """It is too weak for a first break, except where a dipping reflection has faded."""
    strength = np.where(np.arange(TRACES) < TRACES // 2, 2, 40)
    traces = reflections([(12 + np.zeros(TRACES), 0, 1), (np.linspace(80, 90, TRACES), 0, strength)])
    survey = core.preprocess(stored(tmp_path, [traces]), tmp_path / "done.gpkg")
    assert wandering_lines(survey, survey.lines) == []


def test_a_gather_that_is_declared_one_is_no_doubt(tmp_path):
    survey = core.preprocess(stored(tmp_path, [gather()]), tmp_path / "a.gpkg")
    declared = core.set_gather_geometry(survey, tmp_path / "b.gpkg", core.GatherGeometry("warr", 0.5, 0.1))
    assert survey_doubts(survey, survey.lines) and not wandering_lines(declared, declared.lines)


@pytest.mark.parametrize(
    ("ending", "words", "usable"),
    [
        (".rd3", "BH100 MHz", "no"),
        (".rd3", "250 MHz Borehole", "no"),
        (".rd3", "100 MHz unshielded", "yes"),
        (".DT1", "Transillumination", "no"),
        (".DT1", "Borehole ZOP", "no"),
        (".DT1", "Reflection", "yes"),
    ],
)
def test_a_header_that_names_borehole_work_is_a_no(tmp_path, ending, words, usable):
    path, traces = tmp_path / f"line{ending}", (2e4 * ground()).astype("<i2")
    if ending == ".rd3":
        write_bare(path, traces, ANTENNAS=words)
    else:
        write_dt1(path, traces, extra=f"SURVEY MODE        = {words}")
    placed = core.place_survey(core.import_survey(path, tmp_path / "a.gpkg"), tmp_path / "b.gpkg", PLACED)
    verdict = judged(core.preprocess(placed, tmp_path / "c.gpkg"), made_from=TIMES)
    assert verdict.usable == usable and (words in verdict.answer) == (usable == "no")


@pytest.mark.parametrize("is_preprocessed", [False, True])
def test_crosshole_fans_are_a_no_on_two_counts(data, tmp_path, is_preprocessed):
    survey = core.import_survey(data / "cases" / "borehole-antenna", tmp_path / "a.gpkg")
    survey = core.place_survey(survey, tmp_path / "b.gpkg", PLACED)
    if is_preprocessed:
        survey = core.preprocess(survey, tmp_path / "c.gpkg")
    header, first_break = (doubt for doubt in survey_doubts(survey, survey.lines) if doubt.grade == "no")
    assert "BH100 MHz" in header.text and "first break moves" in first_break.text


def test_blank_traces_are_a_no_and_no_error(tmp_path):
    survey = stored(tmp_path, [np.zeros((10, 64))])
    assert judge(survey, survey.lines, np.full(10, "dead", object), top_ns=20).usable == "no"
