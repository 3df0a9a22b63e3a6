"""`make validate`: measure every method against known answers, and write docs/validation.md."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from . import cases, debye_cases, debye_trials, gather_cases, plume_trials
from .headless import DATA, ROOT, run
from .markdown import page, table
from .results import columns

ESTIMATORS: dict[str, dict[str, float]] = {
    "Centroid shift (default)": {},
    "Spectral ratio": {"ESTIMATOR": 1},
    "Peak shift, bias-free": {"ESTIMATOR": 2},
    "Peak shift, the paper's equation 14": {"ESTIMATOR": 3},
    "Instantaneous frequency": {"ESTIMATOR": 4},
    "Centroid, no averaging": {"RADIUS": 0},
    "Centroid, 20 ns Hann window": {"WINDOW_NS": 20, "TAPER": 1},
    "Centroid, S-transform": {"TRANSFORM": 1},
    "Centroid, wavelet matching": {"TRANSFORM": 2},
}
SLICES: dict[str, dict[str, float]] = {
    "Wavelet matching (default)": {},
    "Short-time Fourier": {"TRANSFORM": 1},
    "S-transform": {"TRANSFORM": 2},
    "Wavelet matching, smoothed": {"SMOOTH": True},
}


def share(value: float, digits: int = 1) -> str:
    return f"{100 * value:.{digits}f} %"


def dispersion() -> list[str]:
    clean, noisy = (cases.ReferenceSite(name) for name in ("dispersion_clean", "dispersion_noisy"))
    rows = []
    for label, options in ESTIMATORS.items():
        first, second = clean.score(**options), noisy.score(**options)
        values = [first["error_outside"], first["error_inside"], *(second[key] for key in second if key != "auc")]
        rows.append([label, *(f"{100 * value:.1f}" for value in values)])
    match, lake, gravel = noisy.against_plume(), cases.isola(), cases.flagogna()
    return [
        "## Dispersion",
        "16 lines at 100 MHz, with a true D of 0.025 outside a plume and 0.067 inside. The noise is 5 % of the deeper "
        "reflection's peak. Figures are medians in per cent, at least 2 m from the plume's outline.",
        table(
            [
                "Estimator",
                "Clean: error outside",
                "inside",
                "Noisy: bias outside",
                "inside",
                "error outside",
                "inside",
                "coverage",
            ],
            rows,
        ),
        f"Tracked times are within 1 ns at {share(clean.tracked_within(1))} of the clean traces and "
        f"{share(noisy.tracked_within(1))} of the noisy ones. Against the plume, the noisy map has an AUC of "
        f"{match['AUC']:.3f} and p = {match['P_VALUE']:.3f}.",
        "**Isola, line XLINEA2.** From two seeds, the lake bed passes five model-labelled picks within "
        f"{np.abs(lake['misses_ns']).max():.1f} ns. The median D of the water is {lake['d']:.3f}, with a median "
        f"standard error of {lake['d_se']:.3f}; on the deepest part it is {lake['d_deep']:.3f}. Cold fresh water has "
        "about 0.014.",
        f"**Flagogna.** {share(gravel['measured'])} of the traces of {gravel['lines']} lines have a value. The median "
        f"D is {gravel['d']:.3f} with a median standard error of {gravel['d_se']:.3f}, so the gravel's loss is too "
        f"small to measure over 50 ns. D spreads by {gravel['spread']:.3f}, which points to layering. There are no "
        f"stripes: the map's gradient across the lines is {gravel['stripes']:.2f} of that along them.",
    ]


def _debye_cell(found: dict[str, Any]) -> str:
    flags = ", ".join(f"`{flag}`" for flag in found["flags"] if flag)
    values = "{eps_dc:.2f} ± {eps_dc_se:.2f}, {tau_ns:.1f} ± {tau_ns_se:.1f}".format(**found)
    return f"{values} {flags}".strip()


def debye(folder: Path) -> list[str]:
    clean, noisy = debye_cases.surveys("debye_clean"), debye_cases.surveys("debye_noisy")
    ringing = [debye_cases.with_ringing(name, folder / f"{name}.gpkg") for name in ("debye_clean", "debye_noisy")]
    found = {
        "Ratios, as published": {layer: debye_cases.ratio(clean, layer, RECIPE=1) for layer in (2, 3)},
        "Ratios": {layer: debye_cases.ratio(clean, layer) for layer in (2, 3)},
        "Ratios, noisy": {layer: debye_cases.ratio(noisy, layer, RADIUS=100) for layer in (2, 3)},
        "Waveforms": debye_cases.waveform(clean),
        "Waveforms, noisy": debye_cases.waveform(noisy, RADIUS=100),
        "Waveforms, top and bottom layers given 10 % high": debye_cases.waveform(clean, 1.1),
        "The same, 10 % low": debye_cases.waveform(clean, 0.9),
        "Waveforms, a ringing source that is no Ricker": debye_cases.waveform(ringing[0], RADIUS=100),
        "The same, noisy": debye_cases.waveform(ringing[1], RADIUS=100),
    }
    rows = [
        ["Truth", "15.4, 14.7", "19.6, 17.0"],
        ["The paper", "15.1, 12.6", "15.5, 6.0"],
        ["The paper, one noisy trace", "14.5, 8.2", ""],
    ]
    rows += [[label, *map(_debye_cell, layers.values())] for label, layers in found.items()]
    ratio, waveform = (debye_trials.coverage(folder, method, 100) for method in ("ratio", "waveform"))
    flags, soils = debye_cases.field_lines(), columns(run("materialq", FREQUENCIES_MHZ="100")["OUTPUT"])
    independent = ("13.46, 13.43, 15.16", "21.94, 21.70, 24.86", "464.29, 456.22, 526.44", "12.12, 10.34, 11.81")
    ours = [
        "{:.2f}, {:.2f}, {:.2f}".format(*row)
        for row in zip(soils["q_star"], soils["q_star_slope"], soils["q_star_fit"])
    ]
    return [
        "## Materials",
        "Q* at 100 MHz by equation 11, by the exact slope and by a two-octave fit.",
        table(["Material", "Independent", "Ours"], zip(soils["material"], independent, ours)),
        "## Debye relaxation",
        "Table 1 of Bradford (2009), at 25, 50, 100 and 200 MHz. Each cell is `eps_dc`, then `tau` in ns. Noisy means "
        "the paper's 2 %, averaged over 55 traces.",
        table(["Case", "Layer 2", "Layer 3, on clay"], rows),
        "Ratios misread layer 3 with no flag, because its reflection from the clay changes with frequency. In layer 2 "
        "that effect alone adds 2 to 4 % to `eps_dc`, so the default's closeness there is partly luck.",
        "In 100 seeded noise trials on another ground, the intervals of `eps_dc` and `tau` hold the truth in "
        f"{share(ratio['eps_dc'], 0)} and {share(ratio['tau_ns'], 0)} of ratio fits, with reflections that are the "
        f"same at all frequencies, and in {share(waveform['eps_dc'], 0)} and {share(waveform['tau_ns'], 0)} of "
        "waveform fits.",
        f"**Flagogna.** With one antenna and no measurable loss, {flags.get('', 0)} of {sum(flags.values())} traces "
        f"get a value. {share(flags['bound'] / sum(flags.values()), 0)} end on a bound, and nearly all the rest are "
        "`straight` or `unspanned`.",
    ]


def _listed(values: np.ndarray, digits: int) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def gathers() -> list[str]:
    picks, q = gather_cases.layers_and_q(gather_cases.imported("limestone"))
    stack, field = gather_cases.thin_bed_stack(), []
    for name, known in (("cornino", "97 ns, 0.09; 149 ns, 0.08"), ("gprpy-warr", "90 ns, 0.10")):
        found, layers = gather_cases.layers_and_q(gather_cases.field_gather(name))
        listed = "; ".join(f"{t0:.0f} ns, {v:.3f}" for t0, v in zip(found["t0_ns"], found["v_rms_m_ns"]))
        field.append(
            [
                name,
                known,
                listed,
                ", ".join(
                    f"`{flag}`" if flag else f"{value:.0f}" for flag, value in zip(layers["flag"], layers["q_star"])
                ),
            ]
        )
    rows = [
        ["Limestone: times (ns)", "44.3, 58.4, 77.4", _listed(picks["t0_ns"], 1)],
        [
            "Limestone: interval velocities (m/ns)",
            _listed(gather_cases.LIMESTONE_M_NS, 4),
            _listed(picks["v_interval_m_ns"], 4),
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
    ]
    return [
        "## Velocities and Q* from gathers",
        "Full-wave synthetic gathers, with no picks given. The deeper Q* is low because its reflections change "
        "with frequency.",
        table(["Quantity", "Truth", "Ours"], rows),
        "The field gathers have model-labelled hyperbolas, good to about half a period. Neither gives a Q*.",
        table(["Gather", "Labelled time and velocity (m/ns)", "Our picks", "Q*"], field),
    ]


def avo() -> list[str]:
    ratios, beds, curve = gather_cases.thin_bed_ratios(), gather_cases.thin_bed_inversion(), gather_cases.warr_curve()
    model = columns(run("thinbedmodel")["OUTPUT"])
    at = [0, 16, 30, 40, 49]
    rows = [
        [
            "Model ratio in TE at 0, 16, 30, 40 and 49 degrees",
            "",
            "0.515, 0.504, 0.478, 0.452, 0.425",
            _listed(model["ratio_te"][at], 3),
        ],
        ["The same in TM", "", "0.515, 0.521, 0.551, 0.619, 0.805", _listed(model["ratio_tm"][at], 3)],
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
        "## AVO and thin beds",
        "Full-wave synthetic TE and TM gathers over the model that Bradford and Deeds (2006) matched to their "
        "field data.",
        table(["Quantity", "The paper's field site", "Truth", "Ours"], rows),
        f"On the field WARR, the reflection at 90 ns is measured from {curve['angle_deg'][0]:.0f} to "
        f"{curve['angle_deg'][-1]:.0f} degrees. With no correction for attenuation it stays between "
        f"{curve['amplitude'].min():.1f} and {curve['amplitude'].max():.1f} times its near-offset amplitude.",
    ]


def slices() -> list[str]:
    found = {label: cases.channel(**options) for label, options in SLICES.items()}
    rows = [
        [
            label,
            f"{one['correlation']:.3f}",
            f"{one['ratio at 222.5 MHz']:.1f}",
            f"{one['ratio at 67.5 MHz']:.2f}",
            share(one["thickness error"]),
        ]
        for label, one in found.items()
    ]
    return [
        "## Spectral slices",
        "A 100 MHz survey over a meandering bed up to 11.5 cm thick. The ratios are background over channel, where "
        "the bed is over 9 cm; the true one at 222.5 MHz is 3.9. The thinnest bed that shows a notch is "
        f"{100 * next(iter(found.values()))['thinnest bed found']:.1f} cm.",
        table(
            [
                "Spectra by",
                "Correlation with the truth at 222.5 MHz",
                "Ratio at 222.5 MHz",
                "Ratio at 67.5 MHz",
                "Median thickness error",
            ],
            rows,
        ),
    ]


def plumes() -> list[str]:
    kinds: dict[str, dict[str, Any]] = {
        **{f"An outline; maps blurred by {blur} cells": {"smoothness": blur} for blur in (1.5, 4, 8)},
        "Blurred by 2 cells one way and 8 the other": {"smoothness": (2, 8)},
        "Blurred by 4, with gaps": {"smoothness": 4, "gaps": True},
        "20 wells; blurred by 4": {"smoothness": 4, "wells": True},
    }
    return [
        "## Comparison with a plume",
        "The share of 300 seeded random maps of 40 by 56 cells, with no anomaly, that get p under 0.05. It should be "
        "5 %, give or take 2.5.",
        table(
            ["Maps", "False matches"],
            [[label, share(plume_trials.false_matches(300, **kind))] for label, kind in kinds.items()],
        ),
    ]


def main() -> None:
    if not DATA.is_dir():
        sys.exit(f"The field and reference surveys are not in {DATA}.")
    with tempfile.TemporaryDirectory() as folder:
        text = page(
            "# Validation",
            "`make validate` writes this page, in about eight minutes. It runs the algorithms with default settings "
            "on the surveys in `../shared/data`. The synthetic ones come from a solver written apart from the plugin. "
            "Isola, Flagogna and Cornino are by E. Huber, from RGPR, and the WARR is by A. Plattner, from GPRPy. "
            "Errors are standard errors, and coverage is the share of 95 % intervals that hold the truth. "
            "[Speed](speed.md) has its own page.",
            *dispersion(),
            *debye(Path(folder)),
            *gathers(),
            *avo(),
            *slices(),
            *plumes(),
        )
    (ROOT / "docs" / "validation.md").write_text(text, "utf-8")
    print(text)


if __name__ == "__main__":
    main()
