"""Tomography and prestack migration on ground that changes sideways."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...support.headless import DATA
from ...support.markdown import percent, table
from ...support.results import columns
from ..ground import gather_sites
from ..sections import not_measured, present
from ..trials.tomography_trials import Site

TITLE = "Tomography and prestack migration"
IN_VIEW = (
    "`rough_gathers`, `shallow_200` and `under_multiple`; the first two set the priors. `deep_80` was used only to "
    "check the rule for gathers that share no rays. `coarse_130` was built after the rest of the design was fixed, "
    "and set nothing. All are by one solver, with the same kinds of zone."
)
_REFERENCE = "reference/rough_gathers"
_SHARES = {
    "unflagged": "Unflagged",
    "median": "Median error",
    "centile_95": "95th centile",
    "held": "Intervals that hold",
}


def _row(site: Site, way: str, points: dict[str, np.ndarray]) -> list[str]:
    found = site.velocity_figures(points)
    fuel = [percent(found[name], 0) for name in ("fuel_found", "fuel_elsewhere")]
    shares = [percent(found[name], int(name in ("median", "centile_95"))) for name in _SHARES]
    has_fuel = np.isfinite(points["napl_fraction"]).any()
    return [
        f"`{site.folder.name}`",
        way,
        *shares,
        f"{found['auc']:.2f}",
        *(fuel if has_fuel else ["no background", ""]),
    ]


def measure(folder: Path) -> list[str]:
    velocities, depths = [], []
    for source in [DATA / _REFERENCE] * present(_REFERENCE) + [gather_sites.built(name) for name in gather_sites.SITES]:
        site = Site(source)
        true = site.true_horizons()
        for way, given in (
            ("True horizons", true),
            ("Tracked", site.tracked_horizons()),
            ("Each alone", {**true, "METHOD": 1}),
        ):
            found = site.velocity_map(**given)
            velocities.append(_row(site, way, columns(found["POINTS"])))
            if way == "Tracked":
                misses = site.migration_figures(found["MODEL"]).values()
                depths.append(
                    [f"`{source.name}`", f"{np.median(site.truth['base_m']):.1f}", *(f"{one:.2f}" for one in misses)]
                )
    return [
        "Each site is two full-wave lines over bedding, cobbles and a channel. It has a smear of fuel, a fast zone, a "
        "lossy zone, a thick fringe and wet topsoil. On `under_multiple` the base comes at twice the time of the top, "
        "except in the channel.",
        *not_measured(_REFERENCE),
        "## The aquifer's velocity",
        "Errors are those of unflagged gathers. *Tracked* horizons come from a stack with the default picks, and "
        "*Each alone* measures each gather as flat layers, with the true horizons. The AUC is that of the fast zone "
        "against all other zones.",
        table(["Site", "Way", *_SHARES.values(), "AUC", "Fuel in the fast zone", "Fuel elsewhere"], velocities),
        "## The migrated base",
        "The gathers are migrated with the model from the tracked horizons. The base is the highest envelope within a "
        "wavelength of its true depth.",
        table(["Site", "Usual depth (m)", "Median error (m)", "In the channel (m)"], depths),
    ]
