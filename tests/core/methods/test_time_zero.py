"""The first offset, time zero and ground wave of gathers."""

import numpy as np
import pytest
from radar_files import load, write_dt1
from synthetic_gathers import DT_NS, LIGHT, gather, store_gathers

from gpr_spectra.core import GatherGeometry, analyse_velocities, set_gather_geometry
from gpr_spectra.core.gathers.gathers import Gathers
from gpr_spectra.core.support.running import Task
from synthetic import reflections

OFFSET_M = np.arange(0.6, 9, 0.2)
LAYER = [(0.12, 90, 0.0, 0.2)]


def settled(tmp_path, gathers, **line):
    task = Task()
    found = Gathers.of(store_gathers(tmp_path / "a.gpkg", [[one] for one in gathers], OFFSET_M, **line), None, task)
    return [one.line.time_zero_ns for one in found.items], " ".join(task.warnings)


@pytest.mark.parametrize("zero_from", ["file", "instrument"])
def test_a_line_with_no_air_wave_follows_the_others(tmp_path, zero_from):
    ground = (20 + OFFSET_M / 0.12, 0, 0.05 / (1 + OFFSET_M))
    lines = [gather(OFFSET_M, LAYER, delay_ns=20), gather(OFFSET_M, [], direct=False, extra=[ground])]
    lines[1] += 1e-4 * np.random.default_rng(0).standard_normal(lines[1].shape)
    zero_ns, said = settled(tmp_path, lines, time_zero_from=zero_from)
    assert zero_ns == pytest.approx([20, 20], abs=0.4) and "found in L1, so time zero is moved as" in said


def test_lines_that_disagree_are_named(tmp_path):
    zero_ns, said = settled(tmp_path, [gather(OFFSET_M, LAYER, delay_ns=delay) for delay in (20, 32)])
    assert zero_ns == pytest.approx([20, 32], abs=0.4) and "disagree" in said and "on L0 but" in said


def test_lines_on_either_side_of_the_tolerance_move_together(tmp_path):
    zero_ns, said = settled(
        tmp_path, [gather(OFFSET_M, LAYER, delay_ns=20 + late) for late in (3.5, 6)], time_zero_ns=20.0
    )
    assert zero_ns == pytest.approx([23.5, 26], abs=0.4) and not said


@pytest.mark.parametrize("noise", [0, 1e-5, 1e-3])
def test_a_strong_air_wave_and_a_ground_wave_that_dies(tmp_path, noise):
    waves = [(60 + OFFSET_M / LIGHT, 0, 1 / OFFSET_M**2), (60 + OFFSET_M / 0.07, 0, 3 * np.exp(-1.5 * OFFSET_M))]
    traces = reflections(waves, dt_ns=DT_NS, samples=720, shape="wide")
    traces += noise * np.random.default_rng(1).standard_normal(traces.shape)
    survey = store_gathers(tmp_path / "a.gpkg", [[traces]], OFFSET_M, time_zero_ns=54.0, time_zero_from="instrument")
    found = Gathers.of(survey, None, Task())
    assert found.items[0].line.time_zero_ns == pytest.approx(60, abs=0.4)
    assert found.ground["L0"].velocity_m_ns == pytest.approx(0.07, rel=0.04)


@pytest.mark.parametrize(
    ("header", "first_m", "is_guessed"),
    [
        ("STARTING POSITION = 0.6", 0.6, False),
        ("STARTING POSITION = 17\r\nSURVEY MODE = CMP/WARR", 1.0, False),
        ("STARTING POSITION = 17", 1.0, True),
    ],
)
def test_the_header_states_the_first_offset(tmp_path, header, first_m, is_guessed):
    traces = gather(OFFSET_M, LAYER, delay_ns=20)
    file = write_dt1(tmp_path / "a.DT1", 2e4 * traces / np.abs(traces).max(), dt_ns=DT_NS, step=0.2, extra=header)
    task = Task()
    (line,) = set_gather_geometry(load(file, tmp_path)[0], tmp_path / "b.gpkg", GatherGeometry("warr"), task).lines
    assert line.positions.offset_m == pytest.approx(first_m + OFFSET_M - 0.6, abs=1e-3)
    assert any("states no first offset" in text for text in task.warnings) == is_guessed


@pytest.mark.parametrize(
    ("file", "zero_ns", "ground_m_ns"),
    [("surveys/snows-bend/line3.dt1", 186.0, 0.069), ("cases/warr-one-sided-air-wave/warr.dt1", 66.0, 0.066)],
)
def test_direct_waves_of_warrs_on_lossy_ground(data, tmp_path, file, zero_ns, ground_m_ns):
    survey = set_gather_geometry(load(data / file, tmp_path)[0], tmp_path / "b.gpkg", GatherGeometry("warr"))
    (line,) = survey.lines
    assert (line.time_zero_from, line.positions.offset_m[0]) == ("air wave", 0.6)
    assert line.time_zero_ns == pytest.approx(zero_ns, abs=1)
    task = Task()
    result = analyse_velocities(survey, task=task)
    assert result.gathers.ground[line.name].velocity_m_ns == pytest.approx(ground_m_ns, rel=0.05)
    assert not result.picks[0] or "through the air" in " ".join(task.warnings)
