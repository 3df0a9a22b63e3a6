"""Velocities and Q* from gathers, against known answers."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...support.headless import DATA
from ...support.markdown import listed, percent, table
from ..ground import gather_sites
from ..sections import needs
from ..trials import gather_cases, gather_q, velocity_trials

TITLE = "Velocities and Q* from gathers"
IN_VIEW = (
    "All the ground of this page, except any site of rolling gathers other than `rough_gathers`, `shallow_200` and "
    "`under_multiple`."
)
_BOUNDS = {"true": "True horizons", "tracked": "Tracked on a stack", "picks": "Velocity picks alone"}


@needs("reference/limestone", "reference/thin_bed", "reference/fast_zone")
def _reference() -> list[str]:
    picks, q = gather_cases.layers_and_q(gather_cases.imported("limestone"))
    stack = gather_cases.thin_bed_stack()
    zone = gather_cases.fast_zone()
    rows = [
        ["Limestone: times (ns)", "44.3, 58.4, 77.4", listed(picks["t0_ns"], 1)],
        [
            "Limestone: interval velocities (m/ns)",
            listed(gather_cases.LIMESTONE_M_NS, 4),
            listed(picks["v_interval_m_ns"], 4),
        ],
        [
            "Limestone: Q*",
            "25, 50",
            ", ".join(f"{value:.1f} ± {error:.1f}" for value, error in zip(q["q_star"], q["q_star_se"])),
        ],
        [
            "Thin-bed site: velocity in the background (m/ns)",
            "0.1354",
            f"{0.13543 * (1 + stack['velocity_error']):.4f}",
        ],
        [
            "Fast zone: interval velocity inside, outside (m/ns)",
            "0.0727, 0.0654",
            f"{zone['inside_m_ns']:.4f}, {zone['outside_m_ns']:.4f} (worst error {percent(zone['worst_velocity'])})",
        ],
        [
            "Fast zone: fraction of fuel inside, outside",
            "0.062, 0",
            f"{zone['fuel_inside']:.3f}, {zone['fuel_outside']:.3f} (worst error {zone['worst_fuel']:.3f})",
        ],
    ]
    return [
        "Full-wave synthetic gathers, with no picks given.",
        table(["Quantity", "Truth", "Ours"], rows),
    ]


def _aquifers(folder: Path) -> list[str]:
    trials = velocity_trials.summary([velocity_trials.trial(seed, folder) for seed in range(24)])
    return [
        "The map of interval velocity is tried on 24 seeded aquifers, 1.5 to 3 m thick under 2 to 4 m of cover, "
        "with 2 to 7 % of fuel in a fast zone and 1 to 5 % of noise. Single gathers have a median error of "
        f"{percent(trials['median'])}, and {percent(trials['held'], 0)} lie within their 95 % interval; "
        f"{percent(trials['flagged'], 0)} are flagged. Fuel is significant at "
        f"{percent(trials['fuel_reported'], 0)} of the gathers that have it, and there its fraction has a median "
        f"error of {trials['median_fuel']:.3f}. The worst are {percent(trials['worst'], 0)} and "
        f"{trials['worst_fuel']:.3f}.",
    ]


@needs("reference/rough_gathers")
def _rolling_gathers() -> list[str]:
    folders = {"rough_gathers": DATA / "reference" / "rough_gathers"}
    folders.update({name: gather_sites.built(name) for name in gather_sites.SITES})

    def shown(*values: float) -> str:
        return ", ".join(percent(value, 0) if np.isfinite(value) else "none" for value in values)

    rows = [
        [
            f"`{name}`",
            _BOUNDS[way],
            shown(one["unflagged"]),
            shown(one["multiple"]),
            shown(one["contrast"], one["contrast_all"]),
            shown(one["held"], one["held_all"]),
            f"{one['lowest_q']:.0f} ({one['true_lowest_q']:.0f})" if np.isfinite(one["lowest_q"]) else "none",
        ]
        for name, folder in folders.items()
        for way, one in gather_q.trial(folder).items()
    ]
    headings = ["Site", "Top and base", "Unflagged", "`multiple`", "Contrast", "Intervals held", "Lowest Q* (truth)"]
    return [
        "## Q* over ground that changes sideways",
        "These are full-wave rolling gathers over a bedded aquifer, with a lossy zone, a channel, a smear of fuel and "
        "two decoys. Time zero and the velocities are automatic. The contrast is that of the median 1/Q* between the "
        "lossy zone and the background, as a fraction of the true one. Where a cell has two figures, the first is of "
        "unflagged gathers. The second adds those flagged `no_loss` or `vague`, which the raster also uses.",
        table(headings, rows),
        "With picks alone nothing is pooled, so few values are significant, and those few read too high. The truth is "
        "the slope from 0.5 to 1.5 times the source's peak frequency. Our band is wider, and over it this Debye ground "
        "has about a tenth less. A zone holds only a few independent places, so its contrast is uncertain by about a "
        "fifth. On `under_multiple` the base lies under the multiple of the water table.",
    ]


@needs("field/cornino", "field/gprpy-warr", "surveys/snows-bend")
def _field() -> list[str]:
    field = []
    for name, known in (
        ("cornino", "97 ns, 0.09; 149 ns, 0.08"),
        ("gprpy-warr", "90 ns, 0.10"),
        ("snows-bend", "none"),
    ):
        found, layers = gather_cases.layers_and_q(gather_cases.field_gather(name))
        shown = "; ".join(f"{t0:.0f} ns, {v:.3f}" for t0, v in zip(found["t0_ns"], found["v_rms_m_ns"]))
        q_star = (f"`{flag}`" if flag else f"{value:.0f}" for flag, value in zip(layers["flag"], layers["q_star"]))
        field.append([name, known, shown, f"{found['v_ground_m_ns'][0]:.3f}", ", ".join(q_star)])
    return [
        "## Field gathers",
        "The field gathers have model-labelled hyperbolas, good to about half a period. A layer that gives no Q* shows "
        "its flag.",
        table(["Gather", "Labelled time and velocity (m/ns)", "Our picks", "Ground wave (m/ns)", "Q*"], field),
        "At Cornino only three or four traces lie within the critical angle. The GPRPy WARR has one clear reflection. "
        "The picks at Snow's Bend are over twice as fast as its ground wave, and draw a warning that they may have "
        "come through the air.",
    ]


def measure(folder: Path) -> list[str]:
    return [*_reference(), *_aquifers(folder), *_rolling_gathers(), *_field()]
