"""AVO and thin beds, against known answers."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...support.headless import DATA, run
from ...support.markdown import listed, percent, table
from ...support.results import columns
from ..ground import gather_sites
from ..sections import needs, not_measured, present
from ..trials import bed_trials, gather_cases
from ..trials.rough_beds import ALL_ZONES, RoughSite

TITLE = "AVO and thin beds"
IN_VIEW = (
    "The reference beds, the forty seeded beds, and every site but `coarse_130`, which was built once the method "
    "was finished. The test against bedding was made for false beds on `deep_80`."
)
_ROUGH = "reference/rough_gathers"
_ZONE_NAMES = dict(zip(ALL_ZONES, ("Clean", "Smear", "Fast aquifer", "Lossy aquifer", "Thick fringe", "Wet topsoil")))


@needs("reference/thin_bed")
def _ratios() -> list[str]:
    ratios = gather_cases.thin_bed_ratios()
    model = columns(run("thinbedmodel")["OUTPUT"])
    at = [0, 16, 30, 40, 49]
    rows = [
        [
            "Model ratio in TE at 0, 16, 30, 40 and 49 degrees",
            "",
            "0.515, 0.504, 0.478, 0.452, 0.425",
            listed(model["ratio_te"][at], 3),
        ],
        ["The same in TM", "", "0.515, 0.521, 0.551, 0.619, 0.805", listed(model["ratio_tm"][at], 3)],
        [
            "Near-offset ratio in the plume, and outside",
            "down to 0.6",
            "0.515, 1",
            f"{ratios['ratio_near']:.3f}, {ratios['ratio_outside']:.3f}",
        ],
        [
            "TE and TM gradients in the plume",
            "falling, rising",
            "falling, rising",
            f"{ratios['gradient_te']:.2f}, {ratios['gradient_tm']:+.2f}",
        ],
        [
            "Gathers marked opposite: inside, outside",
            "",
            "",
            f"{percent(ratios['opposite_inside'], 0)}, {percent(ratios['opposite_outside'], 0)}",
        ],
    ]
    return [
        "Full-wave synthetic TE and TM gathers over the model that Bradford and Deeds (2006) matched to their "
        "field data.",
        table(["Quantity", "The paper's field site", "Truth", "Ours"], rows),
    ]


@needs("field/gprpy-warr")
def _warr() -> list[str]:
    curve = gather_cases.warr_curve()
    return [
        f"On the field WARR, the reflection at 90 ns is measured from {curve['angle_deg'][0]:.0f} to "
        f"{curve['angle_deg'][-1]:.0f} degrees. With no correction for attenuation it stays between "
        f"{curve['amplitude'].min():.1f} and {curve['amplitude'].max():.1f} times its near-offset amplitude.",
    ]


@needs("reference/thin_bed", "reference/more_beds")
def _reference_beds() -> list[str]:
    rows = []
    for name, (_, bed_m, eps) in gather_cases.BEDS.items():
        found = gather_cases.bed_inversion(name)
        rows.append(
            [
                f"{bed_m:g} m of {eps:g}",
                f"{found['bed_m']:.3f} ± {found['bed_m_se']:.3f}",
                f"{found['bed_eps']:.2f} ± {found['bed_eps_se']:.2f}",
                *(percent(found[key], 0) for key in ("worst", "held", "unflagged", "no_bed_outside")),
            ]
        )
    shares = ["Worst gather's error", "Intervals that hold", "Unflagged", "Background with no bed"]
    return [
        "The reference beds, with default settings, from TE and TM. Values are medians over the gathers with a bed.",
        table(["Truth", "Thickness (m)", "Permittivity", *shares], rows),
    ]


def _seeded_beds(folder: Path) -> list[str]:
    sites = [bed_trials.Site.drawn(seed) for seed in range(40)]
    found = [bed_trials.summary(sites, [one.invert(folder, misjudged=case) for one in sites]) for case in (True, False)]
    labels = {
        "held": "95 % intervals that hold the thickness",
        "eps_held": "And that hold the permittivity",
        "median_error": "Median error in thickness",
        "worst_error": "Worst error in thickness",
        "flagged": "Gathers with a bed that are flagged",
        "missed": "Those flagged `no_bed`, of all with a bed",
        "graded": "Those flagged `graded`",
        "false_beds": "Background gathers not flagged `no_bed`",
    }
    rows = [[label, *(percent(one[key]) for one in found)] for key, label in labels.items()]
    rows.append(["Beds with most gathers flagged", *(f"{one['beds_flagged']} of {len(sites)}" for one in found)])
    return [
        "Forty seeded beds, 0.1 to 0.5 m thick and of permittivity 2.5 to 15, each on a site of its own: 3 to 6 m "
        "deep, 70 to 110 MHz, any phase, permittivity 4 to 7 above and 17 to 27 below, and a background up to 5 % "
        "deeper or shallower. Noise is 1 to 5 % of the reflection. Each has six gathers, made by a full-wave solver "
        "that shares no code with the plugin's. Errors and intervals are those of unflagged gathers.",
        "No real site is known exactly, so the fair figures are those in which its permittivities and velocity are "
        f"given with random errors of the default size. The 95 % intervals then hold {percent(found[0]['held'], 0)} of "
        f"thicknesses and {percent(found[0]['eps_held'], 0)} of permittivities.",
        table(["Quantity", "Site given with errors", "Site known exactly"], rows),
    ]


def _rough_sites() -> list[str]:
    folders = {"rough_gathers": DATA / _ROUGH} if present(_ROUGH) else {}
    folders.update({name: gather_sites.built(name) for name in gather_sites.SITES})
    others = [zone for zone in ALL_ZONES if zone != "smear"]
    smears, decoys, ratios, slices = [], [], [], []
    for name, folder in folders.items():
        site = RoughSite(folder)
        for horizon in site.given:
            found, label = site.beds(horizon), [f"`{name}`", horizon]
            error = f"{100 * found['median_error']:+.0f} %"
            smears.append([*label, *(percent(found[key], 0) for key in ("smear", "within_a_tenth", "held")), error])
            decoys.append([*label, *(percent(found[key], 0) for key in (*others, "fringe_graded"))])
        ratios.append([f"`{name}`", *(percent(share, 0) for share in site.ratios("tracked").values())])
        words = site.resemblances()
        words["rest"] = np.concatenate([words[zone] for zone in others if zone != "thick_fringe"])
        shares = [
            (words[zone] == word).mean() for zone in ("smear", "thick_fringe", "rest") for word in ("bed", "gradient")
        ]
        slices.append(
            [f"`{name}`", *(f"{percent(one, 0)}, {percent(two, 0)}" for one, two in zip(shares[::2], shares[1::2]))]
        )
    return [
        "## Ground that changes sideways",
        *not_measured(_ROUGH),
        "Full-wave TE gathers in two dimensions, over bedded ground with cobbles. `tools/validation/ground/"
        "gather_sites.py` makes all but `rough_gathers`. The true horizon comes with the true velocity. The tracked "
        "one comes from a stack, with automatic velocity picks. The permittivities are those of clean ground. Edges "
        "between zones are left out. A smear is only a few Fresnel zones long, so its shares are rough.",
        table(["Site", "Horizon", "Smear is a bed", "And within 10 %", "Intervals that hold", "Median error"], smears),
        "The share of each other zone that is an unflagged bed:",
        table(["Site", "Horizon", *(_ZONE_NAMES[zone] for zone in others), "Fringe flagged `graded`"], decoys),
        "The share at which **AVO ratio to background** has a z beyond 3, on the tracked horizon. The smear, the fast "
        "aquifer and the fringe do change the reflector, and the edges of each scatter into clean ground.",
        table(["Site", *_ZONE_NAMES.values()], ratios),
        "The shares of the stack's traces that **Spectral slices** says resemble a `bed`, and a `gradient`:",
        table(["Site", "Smear", "Thick fringe", "All other zones"], slices),
    ]


def measure(folder: Path) -> list[str]:
    return [*_ratios(), *_warr(), "## Thin-bed thickness", *_reference_beds(), *_seeded_beds(folder), *_rough_sites()]
