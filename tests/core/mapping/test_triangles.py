import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Delaunay

from gpr_spectra.core.mapping.triangles import locate


@given(st.integers(0, 10_000), st.integers(3, 200), st.sampled_from([1.0, 0.01]))
def test_places_are_found_in_the_triangles_that_scipy_finds(seed, count, width):
    rng = np.random.default_rng(seed)
    mesh, places = Delaunay(rng.random((count, 2)) * [1, width]), rng.uniform(-0.2, 1.2, (300, 2)) * [1, width]
    triangle, weights = locate(mesh, places)
    assert np.array_equal(triangle, mesh.find_simplex(places))
    inside = triangle >= 0
    rebuilt = np.einsum("nk,nkd->nd", weights[inside], mesh.points[mesh.simplices[triangle[inside]]])
    assert rebuilt == pytest.approx(places[inside], abs=1e-9)


def test_the_nodes_and_sides_of_a_regular_grid_are_inside():
    def lattice(step):
        return np.stack(np.meshgrid(*[np.arange(0, 5.01, step)] * 2), axis=-1).reshape(-1, 2)

    triangle, weights = locate(Delaunay(lattice(1.0)), lattice(0.25))
    assert triangle.min() >= 0 and weights.min() > -1e-9
