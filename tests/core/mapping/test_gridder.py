import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from gpr_spectra.core import GprError, Task
from gpr_spectra.core.mapping.gridder import GridSettings, grid_points
from gpr_spectra.core.mapping.kriging import Kriging, fit_variogram
from gpr_spectra.core.mapping.spacing import sampling
from gpr_spectra.core.mapping.strays import stray_points

ALONG, ACROSS = (values.ravel() for values in np.meshgrid(np.arange(0, 40, 0.05), np.arange(0, 41, 2.0)))


def gridded(x, y, values, **settings):
    raster = grid_points(x, y, {"v": values}, GridSettings(**settings), 1.0, Task())
    row, column = np.indices(raster.bands["v"].shape)
    return raster.left + (column + 0.5) * raster.cell_width, raster.top - (row + 0.5) * raster.cell_height, raster.bands


def inner(x, y):
    return (np.abs(x - 20) < 16) & (np.abs(y - 20) < 16)


@given(st.floats(0, np.pi), st.sampled_from([0.0, 0.01]))
def test_spacing_is_found_at_any_azimuth(angle, jitter):
    places = np.column_stack([ALONG, ACROSS])[::5] + np.random.default_rng(0).normal(0, jitter, (len(ALONG) // 5, 2))
    found = sampling(places @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] + 5e6)
    assert (found.along, found.across) == pytest.approx((0.25, 2.0), rel=0.1)


@pytest.mark.parametrize("jitter_m", [0.0, 0.15])
def test_lines_across_a_grid_leave_it_whole(jitter_m):
    rng, along = np.random.default_rng(0), np.arange(0, 12, 0.02)
    offsets = np.arange(0, 12.1, 0.6) + rng.normal(0, jitter_m, (2, 21))
    (x, y), (across, down) = (map(np.ravel, np.meshgrid(along, one)) for one in offsets)
    x, y = np.append(x, down), np.append(y, across)
    assert sampling(np.column_stack([x, y])).across == pytest.approx(0.6, rel=0.25)
    cell_x, cell_y, bands = gridded(x, y, x + 2 * y)
    within = (np.abs(cell_x - 6) < 5.5) & (np.abs(cell_y - 6) < 5.5)
    assert np.isfinite(bands["v"][within]).mean() > 0.99
    assert np.nanmax(np.abs(bands["v"] - cell_x - 2 * cell_y)[within]) < 0.6


def test_a_building_in_a_crossed_grid_stays_a_gap():
    along, offset = (values.ravel() for values in np.meshgrid(np.arange(0, 20, 0.05), np.arange(0, 20.1, 0.5)))
    x, y = np.append(along, offset), np.append(offset, along)
    outside = np.maximum(np.abs(x - 10), np.abs(y - 10)) > 3
    cell_x, cell_y, bands = gridded(x[outside], y[outside], x[outside])
    assert np.isnan(bands["v"][np.maximum(np.abs(cell_x - 10), np.abs(cell_y - 10)) < 2.2]).all()


def test_halts_do_not_change_the_spacing():
    halts = np.repeat([[x, y] for x in (0, 40) for y in np.arange(0, 41, 2.0)], 150, axis=0)
    halts = halts + np.random.default_rng(0).normal(0, 0.01, halts.shape)
    found = sampling(np.vstack([np.column_stack([ALONG, ACROSS])[::5], halts]))
    assert (found.along, found.across) == pytest.approx((0.25, 2.0), rel=0.1)


def test_two_long_straight_lines_are_joined():
    along, across = (values.ravel() for values in np.meshgrid(np.arange(0, 200, 0.1), [0.0, 1.0]))
    x, y, bands = gridded(along, across, along + 5 * across)
    between = (np.abs(y - 0.5) < 0.5) & (np.abs(x - 100) < 98)
    assert between.any() and bands["v"][between] == pytest.approx((x + 5 * y)[between], abs=0.05)


def test_a_patch_of_infill_lines_does_not_set_the_spacing():
    infill = np.stack(np.meshgrid(np.arange(16, 24, 0.05), np.arange(16.1, 24, 0.25)), axis=-1).reshape(-1, 2)
    assert sampling(np.vstack([np.column_stack([ALONG, ACROSS]), infill])).across == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("method", ["linear", "kriging"])
def test_a_plane_is_kept_and_lands_in_its_place(method):
    x, y, bands = gridded(ALONG, ACROSS, 3 * ALONG - 2 * ACROSS, method=method)
    assert bands["v"][inner(x, y)] == pytest.approx((3 * x - 2 * y)[inner(x, y)], abs=0.1)


@pytest.mark.parametrize("method", ["linear", "kriging"])
def test_trace_noise_draws_no_stripes(method):
    noise = np.random.default_rng(1).standard_normal(len(ALONG))
    x, y, bands = gridded(
        ALONG, ACROSS, noise + 3 * np.sin(ALONG / 9) * np.sin(ACROSS / 9), method=method, cell_size_m=0.25
    )
    error = bands["v"] - 3 * np.sin(x / 9) * np.sin(y / 9)
    across, along = (np.abs(slope[inner(x, y)]).mean() for slope in np.gradient(error))
    assert 0.6 < along / across < 1.6
    assert error[inner(x, y)].std() < 0.2


def test_kriging_errors_hold_between_the_lines():
    field = gaussian_filter(np.random.default_rng(2).standard_normal((401, 401)), 15)
    field /= field.std()
    x, y, bands = gridded(ALONG, ACROSS, field[(ACROSS * 10).astype(int), (ALONG * 10).astype(int)], method="kriging")
    at = inner(x, y)
    error = bands["v"][at] - field[np.rint(y[at] * 10).astype(int), np.rint(x[at] * 10).astype(int)]
    assert np.mean(np.abs(error) < 1.96 * bands["v_se"][at]) > 0.9
    assert np.median(bands["v_se"][at]) < 0.3
    between = np.abs(y[at] % 2 - 1) < 0.3
    assert bands["v_se"][at][between].mean() > 1.3 * bands["v_se"][at][~between].mean()


def test_flagged_points_and_unsurveyed_ground_stay_empty():
    walked = (ACROSS < 26) | (ACROSS > 34)
    values = np.where(np.hypot(ALONG - 20, ACROSS - 12) < 5, np.nan, 1.0)
    x, y, bands = gridded(ALONG[walked], ACROSS[walked], values[walked])
    assert np.isnan(bands["v"][np.hypot(x - 20, y - 12) < 3.5]).all()
    assert np.isnan(bands["v"][np.abs(y - 30) < 4.5]).all()
    assert bands["v"][inner(x, y) & (y < 24) & (np.hypot(x - 20, y - 12) > 6.5)] == pytest.approx(1)


@pytest.mark.parametrize("bend", [0.0, 0.01])
def test_one_line_gives_an_unbroken_strip(bend):
    along = np.arange(0, 50, 0.25)
    x, y, bands = gridded(along, 0.5 * along + bend * along**2, along)
    aside = np.abs(y - 0.5 * x - bend * x**2)
    near = (aside < 0.4) & (x > 2) & (x < 48)
    assert bands["v"][near] == pytest.approx(x[near], abs=0.5)
    assert np.isnan(bands["v"][aside > 3]).all()


def test_a_large_survey_has_no_seams_between_its_tiles():
    along, across = (values.ravel() for values in np.meshgrid(np.arange(0, 60, 0.1), np.arange(0, 40, 0.2)))
    x, y, bands = gridded(along, across, 3 * along - 2 * across, cell_size_m=0.13)
    within = (np.abs(x - 30) < 29) & (np.abs(y - 20) < 19)
    assert np.abs(bands["v"] - (3 * x - 2 * y))[within].max() < 0.05


def test_an_absurd_cell_size_is_refused():
    with pytest.raises(GprError, match="larger cell size"):
        gridded(ALONG, ACROSS, ALONG, cell_size_m=0.001)


@pytest.mark.parametrize("method", ["linear", "kriging"])
def test_a_great_distance_joins_wide_lines_and_adds_no_rim(method):
    along, across = (values.ravel() for values in np.meshgrid(np.arange(0, 100, 0.25), [0.0, 25.0, 50.0]))
    x, y, bands = gridded(along, across, along, method=method, max_distance_m=20)
    outside = np.maximum(np.abs(x - 50) - 50, np.abs(y - 25) - 25)
    assert np.isfinite(bands["v"][outside < -1]).all() and np.isnan(bands["v"][outside > 1]).all()


def test_a_boundary_with_a_hole_keeps_the_values_inside_it():
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
    x, y, bands = gridded(ALONG, ACROSS, ALONG, boundary=[20 + 10 * square, 20 + 3 * square])
    away = np.maximum(np.abs(x - 20), np.abs(y - 20))
    assert np.array_equal(np.isfinite(bands["v"]), (away > 3) & (away < 10))
    assert bands["v"][np.isfinite(bands["v"])] == pytest.approx(x[np.isfinite(bands["v"])], abs=0.05)
    with pytest.raises(GprError, match="boundary holds no cell"):
        gridded(ALONG, ACROSS, ALONG, boundary=[500 + square])


def test_a_mark_for_no_data_is_a_gap():
    x, _, bands = gridded(ALONG, ACROSS, np.where(ALONG < 10, -3.4e38, 1.0))
    assert np.nanmin(bands["v"]) == pytest.approx(1) and x[np.isfinite(bands["v"])].min() > 9.5


def test_a_stray_point_is_named_and_left_out():
    task, x = Task(), np.where(np.arange(len(ALONG)) == 99, 2000.0, ALONG)
    raster = grid_points(x, ACROSS, {"v": ALONG}, GridSettings(), 1.0, task)
    assert raster.extent[1] < 45 and "point 100 at (2000, 0)" in task.warnings[0]


def test_a_second_patch_of_lines_is_no_stray():
    x, y = np.append(ALONG, ALONG[:30] + 500), np.append(ACROSS, ACROSS[:30])
    assert not stray_points(x, y).any()


def test_kriging_equals_the_textbook_system_where_all_nodes_are_neighbours():
    """Written with the variogram, target by target."""
    rng = np.random.default_rng(3)
    nodes, targets = rng.uniform(0, 10, (40, 2)), rng.uniform(0, 10, (60, 2))
    values = np.sin(nodes[:, 0] / 2) + 0.2 * rng.standard_normal(40)
    model, (found, error) = fit_variogram(cKDTree(nodes), values), Kriging(cKDTree(nodes), values[:, None]).at(targets)
    system = np.pad(model.nugget + model.sill - model.covariance(cdist(nodes, nodes)), (0, 1), constant_values=1)
    np.fill_diagonal(system, 0)
    for target, value, se in zip(targets, found[:, 0], error):
        right = np.append(model.nugget + model.sill - model.covariance(np.hypot(*(nodes - target).T)), 1)
        weights = np.linalg.solve(system, right)
        assert (value, se**2) == pytest.approx((weights[:-1] @ values, weights @ right - model.nugget), abs=1e-4)
