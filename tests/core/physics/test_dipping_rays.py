import numpy as np
import pytest
from synthetic_gathers import leg_times

from gpr_spectra.core.estimators.travel_times import TravelTimes
from gpr_spectra.core.physics.dipping_rays import DippingLayers, Nodes
from tools.validation.ground.ray_profiles import RayProfile

NODES = Nodes.spanning(-8, 40, 0.4)
X = NODES.along_m


def layers(*rows):
    return DippingLayers(NODES, np.array([row + 0 * X for row in rows]))


def ends(midpoint_m, offset_m, depth=np.zeros_like):
    along_m = midpoint_m + np.outer([-0.5, 0.5], offset_m)
    return np.array([along_m, depth(along_m)])


def test_a_dipping_mirror_gives_the_time_of_the_sources_image():
    dip, offset_m = np.radians(20), np.linspace(0.5, 6, 8)
    rays = layers(0.3, 10, 3 + np.tan(dip) * (X - 10)).reflect(0, ends(10, offset_m))
    assert rays.time_ns == pytest.approx(10 * np.cos(dip) * np.hypot(6, offset_m) + 0.6, abs=1e-3)
    assert rays.angle.mean(axis=0) == pytest.approx(-dip, abs=1e-3), "both legs lean up the dip"


@pytest.mark.parametrize("lower_m_ns", [0.06, 0.15])
def test_flat_layers_bend_rays_by_snells_law(lower_m_ns):
    offset_m = np.linspace(0.1, 9, 7)
    true_ns = [leg_times([(0.12, 50), (lower_m_ns, 4 / lower_m_ns)], one).sum() for one in offset_m]
    assert layers(0, 1 / 0.12, 3, 1 / lower_m_ns, 5).reflect(1, ends(10, offset_m)).time_ns == pytest.approx(
        true_ns, abs=0.01
    )


@pytest.mark.parametrize("seed", range(3))
def test_times_are_the_least_of_all_paths_and_the_jacobian_is_their_derivative(seed):
    rng = np.random.default_rng(seed)
    ground = RayProfile(
        tilt=rng.uniform(-0.05, 0.05), channel_m=rng.uniform(-0.6, 0.6), hill_m=rng.random(), delay_ns=0
    )
    model = layers(0, 1 / ground.cover_m_ns, -ground.top(X), 1 / ground.velocity(X), -ground.base(X))
    antennas = ends(rng.uniform(5, 25, 20), rng.uniform(0.5, 6, 20), lambda x: -ground.surface(x))
    change = 1e-3 * np.sin(rng.uniform(0, 0.5, (5, 1)) * X + rng.uniform(0, 6, (5, 1)))
    for layer, true_ns in enumerate(ground.times_ns(antennas[0])):
        rays = model.reflect(layer, antennas)
        assert rays.time_ns == pytest.approx(true_ns, abs=0.15)
        assert model.reflect(layer, antennas[:, ::-1]).time_ns == pytest.approx(rays.time_ns, abs=1e-3), "reciprocity"
        moved_ns = DippingLayers(NODES, model.parameters + change).reflect(layer, antennas).time_ns - rays.time_ns
        assert rays.jacobian @ change.ravel() == pytest.approx(moved_ns, abs=0.02 * np.abs(moved_ns).max())


def test_tabled_times_follow_the_arcs_of_a_tilted_gradient():
    """Where velocity is linear in place, t = arccosh(1 + g^2 r^2 / (2 v_1 v_2)) / g."""
    along, down = 0.002, -0.006

    def velocity(x, z):
        return 0.12 + along * x + down * z

    def vertical_ns(x, z):
        return np.log(velocity(x, z) / velocity(x, 0)) / down

    source_m, depth_m, g = np.arange(-3, 3.1, 0.5), np.linspace(3, 7, 9), np.hypot(along, down)
    table = TravelTimes.through(vertical_ns, source_m, 0 * source_m, 6, 7)
    apart = (source_m[:, None] - 0.8) ** 2 + depth_m**2
    true_ns = np.arccosh(1 + g**2 * apart / (2 * velocity(source_m[:, None], 0) * velocity(0.8, depth_m))) / g
    assert table.excess_at(0.8, depth_m) + vertical_ns(0.8, depth_m) == pytest.approx(true_ns, abs=0.1)
