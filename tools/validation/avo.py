"""AVO and thin beds, against known answers."""

from __future__ import annotations

from pathlib import Path

from .. import gather_cases
from ..headless import run
from ..markdown import listed, share, table
from ..results import columns

TITLE = "AVO and thin beds"


def measure(folder: Path) -> list[str]:
    ratios, beds, curve = gather_cases.thin_bed_ratios(), gather_cases.thin_bed_inversion(), gather_cases.warr_curve()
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
            f"{share(ratios['opposite_inside'], 0)}, {share(ratios['opposite_outside'], 0)}",
        ],
        ["Thickness (m)", "0.3, from wells", "0.3", f"{beds['bed_m']:.3f} ± {beds['bed_m_se']:.3f}"],
        ["Permittivity", "8.5, by trial", "8.5", f"{beds['bed_eps']:.2f} ± {beds['bed_eps_se']:.2f}"],
        ["Background gathers with no bed", "", "100 %", share(beds["no_bed_outside"], 0)],
    ]
    return [
        "Full-wave synthetic TE and TM gathers over the model that Bradford and Deeds (2006) matched to their "
        "field data.",
        table(["Quantity", "The paper's field site", "Truth", "Ours"], rows),
        f"On the field WARR, the reflection at 90 ns is measured from {curve['angle_deg'][0]:.0f} to "
        f"{curve['angle_deg'][-1]:.0f} degrees. With no correction for attenuation it stays between "
        f"{curve['amplitude'].min():.1f} and {curve['amplitude'].max():.1f} times its near-offset amplitude.",
    ]
