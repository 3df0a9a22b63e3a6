"""Spectral slices, horizon attributes and the atoms of a trace, on Ricker wavelets."""

import numpy as np
import pytest
from fields.kit import TRACE, Outputs, assert_places, between, checks, rms
from pytest import approx
from scipy.signal import hilbert

from synthetic import EAST, NORTH, band_noise, reflections, store

TIME_NS, HEIGHT, PEAK_MHZ, PHASE_DEG, NOISE = 103.2, 2.6, 90.0, 55.0, 0.03
#: East of 59.75 m the reflection splits into the top and the base of a bed.
BED_M, BED_M_NS, TOP_SHARE = 0.19, 0.105, 0.42
MHZ = np.arange(0.05, 400, 0.05)


def amplitude(mhz, bed_m):
    """The Fourier amplitude of the reflection, in ns."""
    ricker = 2e3 / np.sqrt(np.pi) * mhz**2 / PEAK_MHZ**3 * np.exp(-((mhz / PEAK_MHZ) ** 2))
    return HEIGHT * ricker * np.abs(TOP_SHARE + (1 - TOP_SHARE) * np.exp(-4e-3j * np.pi * mhz * bed_m / BED_M_NS))


def section(bed_m):
    half_ns = bed_m / BED_M_NS
    events = [(TIME_NS - half_ns, 0, HEIGHT * TOP_SHARE), (TIME_NS + half_ns, 0, HEIGHT * (1 - TOP_SHARE))]
    return reflections(events, peak_mhz=PEAK_MHZ, phase_deg=PHASE_DEG)


@pytest.fixture(scope="module")
def survey(run, tmp_path_factory):
    rng, clean = np.random.default_rng(0), section(np.repeat([0, BED_M], [120, 50]))
    sections = [clean + band_noise(rng, clean.shape, NOISE, 130.0) for _ in range(2)]
    return store(tmp_path_factory.mktemp("slices") / "a.gpkg", sections).path


@pytest.fixture(scope="module")
def slices(survey):
    given = {"FREQUENCIES_MHZ": "52.5,95,140", "BED_VELOCITY_M_NS": BED_M_NS, "AMPLITUDE": 1, "TRANSFORM": 1}
    return Outputs("spectralslices", survey.parent / "slices", SURVEY=survey, HORIZON_NS=TIME_NS, **given)


def bare(table):
    return table.between(1, 57)


def bed(table):
    return table.between(62, 84)


@checks(
    "spectralslices",
    POINTS=f"{TRACE} flag time_ns amp_# peak_mhz",
    OUTPUT="'# MHz'",
    PEAK="peak_mhz",
)
def test_slices_and_the_peak_are_those_of_the_fourier_spectrum(slices):
    assert_places(slices["POINTS"], "trace", 2, 170, 0.5)
    assert set(slices["POINTS"]["flag"]) == {""} and slices["POINTS"]["time_ns"] == approx(TIME_NS)
    for zone, bed_m in ((bare, 0), (bed, BED_M)):
        for field, band, mhz in (("amp_52_5", "52.5 MHz", 52.5), ("amp_140", "140 MHz", 140)):
            found = [zone(slices["POINTS"]).median(field), zone(slices["OUTPUT"]).median(band)]
            assert found == approx([amplitude(mhz, bed_m)] * 2, rel=0.04), field
        for output in ("POINTS", "PEAK"):
            assert zone(slices[output]).median("peak_mhz") == approx(MHZ[amplitude(MHZ, bed_m).argmax()], rel=0.02)


@checks("spectralslices", RGB="'# MHz' alpha")
def test_the_blend_is_grey_on_usual_ground_and_dims_as_each_frequency_does(slices):
    blend = slices["RGB"].where(np.isfinite(slices["OUTPUT"]["95 MHz"]))
    assert set(blend["alpha"]) == {255} and slices["RGB"]["alpha"].sum() == blend["alpha"].sum()
    for mhz in (52.5, 95, 140):
        usual = bare(blend).median(f"{mhz} MHz")
        assert usual == approx(bare(blend).median("95 MHz"), abs=4)
        assert bed(blend).median(f"{mhz} MHz") / usual == approx(amplitude(mhz, BED_M) / amplitude(mhz, 0), abs=0.02)


@checks("spectralslices", POINTS="notch_mhz bed_m", NOTCH="notch_mhz", THICKNESS="bed_m")
def test_the_notch_is_where_the_beds_echoes_are_half_a_period_apart(slices):
    for name, output, true in (("notch_mhz", "NOTCH", 250 * BED_M_NS / BED_M), ("bed_m", "THICKNESS", BED_M)):
        for table in (slices["POINTS"], slices[output]):
            assert bed(table).median(name) == approx(true, rel=0.02) and np.isnan(bare(table)[name]).all()


@checks("spectralslices", POINTS="resembles")
def test_a_dim_patch_is_named_for_what_made_it(run, tmp_path):
    """The ramp is 30 equal echoes over 0.9 periods. The film's notch is far above the band."""
    ramp = [(TIME_NS + lag_ns, 0, HEIGHT / 30) for lag_ns in np.linspace(-5, 5, 30)]
    patches = {
        "": section(np.zeros(70)),
        "bed": section(np.full(8, 0.33)),
        "gradient": np.tile(reflections(ramp, peak_mhz=PEAK_MHZ, phase_deg=PHASE_DEG), (8, 1)),
        "either": section(np.full(8, 0.1)),
        "weaker": 0.7 * section(np.zeros(8)),
    }
    clean = np.vstack(list(patches.values()))
    path = store(
        tmp_path / "a.gpkg", [clean + band_noise(np.random.default_rng(0), clean.shape, NOISE, 130.0)] * 2
    ).path
    given = {"HORIZON_NS": TIME_NS, "TRANSFORM": 1, "BED_VELOCITY_M_NS": BED_M_NS}
    found = Outputs("spectralslices", tmp_path, SURVEY=path, **given)["POINTS"]["resembles"]
    true = np.tile(np.repeat(list(patches), [len(one) for one in patches.values()]), 2)
    for name in patches:
        assert (found[true == name] == name).mean() > 0.85, name


@checks(
    "spectralslices",
    POINTS="amp_#_se peak_mhz_se notch_mhz_se bed_m_se",
    PEAK="peak_mhz_se",
    NOTCH="notch_mhz_se",
    THICKNESS="bed_m_se",
)
def test_the_errors_of_slices_are_their_scatter(slices):
    points = bed(slices["POINTS"])
    for name, output in (("amp_95", "POINTS"), ("peak_mhz", "PEAK"), ("notch_mhz", "NOTCH"), ("bed_m", "THICKNESS")):
        for table in (points, bed(slices[output])):
            assert table.median(f"{name}_se") / np.nanstd(points[name]) == between(0.7, 1.4), name


ATTRIBUTES = "amplitude frequency_mhz phase_deg summed_amplitude full_trace_amplitude"


@checks("horizonattributes", POINTS=f"{TRACE} flag time_ns {ATTRIBUTES}", OUTPUT=ATTRIBUTES)
def test_attributes_are_those_of_the_analytic_signal(run, tmp_path):
    """A later echo lies outside the window of the summed amplitude."""
    wavelet = section(np.zeros(12))
    traces = wavelet + reflections([(190.0, 0, 1.4)], peak_mhz=PEAK_MHZ)
    given = {"SURVEY": store(tmp_path / "a.gpkg", [traces] * 2).path, "HORIZON_NS": TIME_NS, "SUM_WINDOW_NS": 70}
    found = Outputs("horizonattributes", tmp_path, **given)
    assert_places(found["POINTS"], "trace", 2, 12, 0.5)
    assert set(found["POINTS"]["flag"]) == {""} and found["POINTS"]["time_ns"] == approx(TIME_NS)
    true = {
        "amplitude": HEIGHT,
        "frequency_mhz": np.average(MHZ, weights=amplitude(MHZ, 0)),
        "phase_deg": PHASE_DEG,
        "summed_amplitude": 0.8 * np.abs(wavelet[0]).sum(),
        "full_trace_amplitude": 0.8 * np.abs(hilbert(traces[0])).sum(),
    }
    for output in ("POINTS", "OUTPUT"):
        for name, value in true.items():
            assert found[output].median(name) == approx(value, rel=0.04 if "_amplitude" in name else 0.01), name


@checks(
    "timefrequency",
    OUTPUT="atom time_ns frequency_mhz amplitude phase_deg",
    RECONSTRUCTION="time_ns trace reconstruction residual",
    NUMBERS="RESIDUAL_PERCENT",
)
def test_the_weakest_of_three_wavelets_is_the_residual_of_two_atoms(run, tmp_path):
    atoms = {"time_ns": (141, 63, 205), "frequency_mhz": (72, 118, 95), "amplitude": (2.4, 1.7, 0.6)}
    atoms["phase_deg"] = (-65, 140, 20)
    parts = [
        reflections([(time_ns, 0, height)], peak_mhz=mhz, phase_deg=phase_deg)[0]
        for time_ns, mhz, height, phase_deg in zip(*atoms.values())
    ]
    survey = store(tmp_path / "a.gpkg", [np.tile(sum(parts), (4, 1))], time_zero_ns=8.0).path
    found = Outputs("timefrequency", tmp_path, SURVEY=survey, POINT=f"{EAST},{NORTH}", START_NS=0, MAX_ATOMS=2)
    assert found["OUTPUT"]["atom"].tolist() == [1, 2]
    for name, values in atoms.items():
        assert found["OUTPUT"][name] == approx(np.array(values[:2]) - 8 * (name == "time_ns"), rel=0.02), name
    samples = found["RECONSTRUCTION"]
    assert samples["time_ns"] == approx(0.8 * np.arange(310))
    for name, true in (("trace", sum(parts)), ("reconstruction", parts[0] + parts[1]), ("residual", parts[2])):
        assert samples[name] == approx(true[10:], abs=0.04), name
    assert found["NUMBERS"]["RESIDUAL_PERCENT"] == approx(100 * (rms(parts[2]) / rms(sum(parts))) ** 2, rel=0.02)
