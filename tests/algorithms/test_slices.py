from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProcessingFeedback, QgsRasterLayer

from synthetic import EAST, NORTH, band_noise, reflections, store
from tools.support.results import cells, columns

TEMPORARY = "TEMPORARY_OUTPUT"
BED_M_NS = 0.1
BED_M = np.concatenate([np.zeros(40), np.linspace(0.1, 0.2, 30)])


class Log(QgsProcessingFeedback):
    warnings = ""

    def pushWarning(self, text):
        self.warnings += text


def wedge(lower=0.6):
    """A reflection of 1 that splits into the top and base of a bed, centred on 100 ns."""
    half_ns = BED_M / BED_M_NS
    return reflections([(100 - half_ns, 0, 1 - abs(lower)), (100 + half_ns, 0, lower)])


def sliced(run, tmp_path, sections, feedback=None, line=None, algorithm="spectralslices", **options):
    survey = store(tmp_path / "a.gpkg", sections, **(line or {})).path
    result = run(algorithm, feedback, **{"SURVEY": survey, "HORIZON_NS": 100, "POINTS": TEMPORARY, **options})
    return result, columns(result["POINTS"])


@pytest.mark.parametrize("transform", [0, 1])
def test_slices_follow_the_tuning_curve(run, tmp_path, transform):
    result, points = sliced(run, tmp_path, [wedge()], FREQUENCIES_MHZ="47.5, 200", TRANSFORM=transform)
    assert list(cells(result["OUTPUT"]))[2:] == ["47.5 MHz", "200 MHz"]
    for field, f_mhz in (("amp_47_5", 47.5), ("amp_200", 200)):
        true = np.abs(0.4 + 0.6 * np.exp(-4e-3j * np.pi * f_mhz * BED_M / BED_M_NS))
        assert points[field] == pytest.approx(true, abs=0.05)


def test_absolute_amplitude_is_the_fourier_amplitude(run, tmp_path):
    _, points = sliced(run, tmp_path, [5 * wedge()], FREQUENCIES_MHZ="100", AMPLITUDE=1)
    assert points["amp_100"][:40] == pytest.approx(5 * 2 / np.sqrt(np.pi) / 0.1 / np.e, rel=0.02)
    assert points["peak_mhz"][:40] == pytest.approx(100, rel=0.01)


def test_the_notch_gives_thickness_and_only_where_there_is_a_bed(run, tmp_path):
    outputs = dict.fromkeys(["RGB", "PEAK", "NOTCH", "THICKNESS", "REPORT"], TEMPORARY)
    result, points = sliced(run, tmp_path, [wedge()] * 4, BED_VELOCITY_M_NS=BED_M_NS, **outputs)
    found = points["bed_m"][:70]
    assert np.isnan(found[:40]).all() and found[42:] == pytest.approx(BED_M[42:], rel=0.06)
    thickness = cells(result["THICKNESS"])
    assert np.nanmedian(thickness["bed_m"][np.abs(thickness["x"] - EAST - 27.25) < 1]) == pytest.approx(0.15, rel=0.05)
    assert np.nanmedian(cells(result["NOTCH"])["notch_mhz"]) == pytest.approx(25 / 0.15, rel=0.06)
    assert len(cells(result["OUTPUT"])) == 2 + 4 and Path(result["REPORT"]).read_text().count("<img") == 6

    blend = QgsRasterLayer(result["RGB"])
    assert blend.renderer().type() == "multibandcolor" and blend.renderer().alphaBand() == 4
    x, _, red, _, blue, alpha = cells(result["RGB"]).values()
    clean, bed = ((np.abs(x - EAST - along) < 0.5) & (alpha > 0) for along in (10, 21))
    assert red[clean] == pytest.approx(blue[clean], abs=3) and (red[bed] > 2 * blue[bed]).all()


def test_errors_match_the_scatter_and_smoothing_lowers_both(run, tmp_path):
    rng = np.random.default_rng(0)
    sections = [reflections([(np.full(150, 100.0), 0, 1)]) + band_noise(rng, (150, 320), 0.03) for _ in range(9)]
    scatter = []
    for smooth in (False, True):
        _, points = sliced(run, tmp_path, sections, FREQUENCIES_MHZ="140", SMOOTH=smooth)
        for name in ("amp_140", "peak_mhz"):
            assert np.std(points[name]) == pytest.approx(np.median(points[f"{name}_se"]), rel=0.35)
        scatter.append(np.std(points["amp_140"][300:-300]))
    assert scatter[1] / scatter[0] == pytest.approx(19 / 81, rel=0.3)


def test_the_smoother_has_the_papers_weights(run, tmp_path):
    strength = np.ones((7, 21))
    strength[3, 10] += 81
    sections = [reflections([(100.0, 0, row)]) for row in strength]
    _, points = sliced(run, tmp_path, sections, algorithm="horizonattributes", SMOOTH=True, line={"spacing_m": 0.5})
    assert points["amplitude"].reshape(7, 21)[2:5, 8:13] - 1 == pytest.approx(
        np.outer([2, 3, 2], [1, 2, 3, 2, 1]), abs=0.05
    )


def test_a_weak_line_is_named_and_can_be_balanced(run, tmp_path):
    log, sections = Log(), [wedge(), wedge(), 0.3 * wedge(), wedge()]
    sliced(run, tmp_path, sections, log, TRANSFORM=1)
    assert "Balancing lines" in log.warnings
    _, points = sliced(run, tmp_path, sections, FREQUENCIES_MHZ="100", TRANSFORM=1, BALANCE=True)
    assert points["amp_100"][140:210] == pytest.approx(points["amp_100"][:70], rel=1e-3)


def test_noise_nyquist_and_faults(run, tmp_path):
    traces, clipped, log = (
        wedge() + band_noise(np.random.default_rng(1), (70, 320), 0.1),
        np.zeros((70, 320), bool),
        Log(),
    )
    traces[3], traces[4], clipped[5, 125] = 0, 9, True
    _, points = sliced(run, tmp_path, [traces], log, {"clipped": [clipped]}, FREQUENCIES_MHZ="100,240")
    assert (
        points["flag"][2:7].tolist() == ["", "dead", "dead", "clipped", ""] and np.isnan(points["amp_100"][3:6]).all()
    )
    assert "240 MHz lies in the noise" in log.warnings and "100 MHz" not in log.warnings
    for options, message in (
        ({"FREQUENCIES_MHZ": "100,700"}, "Nyquist"),
        ({"FREQUENCIES_MHZ": "100 MHz"}, "not a list"),
        ({"THICKNESS": TEMPORARY}, "velocity"),
        ({"FREQUENCIES_MHZ": "100", "RGB": TEMPORARY}, "three frequencies"),
        ({"HORIZON_NS": None}, "Choose a layer as 'Horizon'"),
    ):
        with pytest.raises(QgsProcessingException, match=message):
            sliced(run, tmp_path / message[:5], [traces], **options)


@pytest.mark.parametrize("algorithm", ["spectralslices", "horizonattributes"])
def test_an_all_clipped_horizon_gives_flags(run, tmp_path, algorithm):
    result, points = sliced(run, tmp_path, [wedge()], None, {"clipped": [wedge() > 0.1]}, algorithm, REPORT=TEMPORARY)
    assert set(points["flag"]) == {"clipped"} and np.isnan(list(cells(result["OUTPUT"]).values())[2]).all()


def test_attributes_of_a_ricker_wavelet(run, tmp_path):
    sections = [
        2 * reflections([(np.full(30, 100.3), 0, 1), (200.0, 0, 1)], phase_deg=phase) for phase in (170, -170) * 2
    ]
    result, points = sliced(run, tmp_path, sections, algorithm="horizonattributes", HORIZON_NS=100.3, SUM_WINDOW_NS=60)
    assert points["amplitude"] == pytest.approx(2, rel=0.01)
    assert points["frequency_mhz"] == pytest.approx(200 / np.sqrt(np.pi), rel=0.01)
    assert points["phase_deg"][[0, 30]] == pytest.approx([170, -170], abs=0.5)
    assert np.nanmin(np.abs(cells(result["OUTPUT"])["phase_deg"])) > 169
    assert points["summed_amplitude"][0] == pytest.approx(np.abs(sections[0][0, :180]).sum() * 0.8, rel=0.04)
    envelope = np.abs(np.fft.ifft(np.fft.fft(sections[0][0]) * 2 * (np.arange(320) < 160)))
    assert points["full_trace_amplitude"][0] == pytest.approx(envelope.sum() * 0.8, rel=0.04)


def test_attribute_errors_match_the_scatter(run, tmp_path):
    traces = reflections([(np.full(800, 100.0), 0, 1)]) + band_noise(np.random.default_rng(2), (800, 320), 0.03)
    _, points = sliced(run, tmp_path, [traces], algorithm="horizonattributes")
    for name in ("amplitude", "frequency_mhz", "phase_deg"):
        assert np.std(points[name]) == pytest.approx(np.median(points[f"{name}_se"]), rel=0.2)


def test_one_trace_near_a_click(run, tmp_path):
    traces = reflections([(20, 0, 9), (80 + np.arange(20.0), 0, 1), (180.0, 0, 0.5)], phase_deg=40)
    traces[9] = 3
    survey = store(tmp_path / "a.gpkg", [traces], clipped=[np.abs(traces) > 3.5]).path

    def click(trace, **options):
        return run("timefrequency", SURVEY=survey, POINT=f"{EAST + trace / 2 + 0.1},{NORTH + 1}", **options)

    result = click(6, START_NS=50, RECONSTRUCTION=tmp_path / "samples.csv", REPORT=TEMPORARY)
    atoms = np.array([feature.attributes() for feature in result["OUTPUT"].getFeatures()])
    assert atoms == pytest.approx(np.array([[1, 86, 100, 1, 40], [2, 180, 100, 0.5, 40]]), rel=0.03)
    samples = np.genfromtxt(tmp_path / "samples.csv", delimiter=",", names=True)
    assert samples["reconstruction"] == pytest.approx(traces[6, 63:], abs=0.02)
    assert result["FLAG"] == "" and result["RESIDUAL_PERCENT"] <= 0.1 and "<img" in Path(result["REPORT"]).read_text()
    assert click(6, STOP_AT_NOISE=True)["FLAG"] == ""
    for result, flag in ((click(6, START_NS=0, REPORT=TEMPORARY), "clipped"), (click(9, REPORT=TEMPORARY), "dead")):
        assert result["FLAG"] == flag and result["OUTPUT"].featureCount() == 0
    with pytest.raises(QgsProcessingException, match="from the nearest trace"):
        click(5000)
