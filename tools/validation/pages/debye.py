"""Materials and Debye relaxation, against known answers."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ...support.headless import run
from ...support.markdown import percent, table
from ...support.results import columns
from ..ground import debye_lines
from ..sections import needs
from ..trials import debye_cases, debye_trials, debye_untidy

TITLE = "Materials and Debye relaxation"
IN_VIEW = (
    "Table 1 of the paper, Flagogna, the seeded noise trials, the plume, and fifteen of the full-wave lines. The other "
    "nine lines have other layers, and were built after the design was fixed. The random sands are not those that set "
    "the allowance for neighbours, but are drawn alike."
)
_TRIALS = 40
_LINES_IN_VIEW = [
    (name, "stony" if name == "shallow" else "bedded")
    for name in debye_lines.IN_VIEW
    if name not in ("one_antenna", "deep", "aquifer")
]


def _debye_cell(found: dict[str, Any]) -> str:
    flags = ", ".join(f"`{flag}`" for flag in found["flags"] if flag)
    values = "{eps_dc:.2f} ± {eps_dc_se:.2f}, {tau_ns:.1f} ({tau_ns_low:.1f} to {tau_ns_high:.1f})".format(**found)
    return f"{values} {flags}".strip().replace("nan", "open")


def _untidy_row(label: str, scores: list[dict[str, np.ndarray]]) -> list[str]:
    pooled = {key: np.concatenate([one[key] for one in scores]) for key in scores[0]}
    kept = ~pooled["flagged"]
    errors = ["none"] * 3
    if kept.any():
        errors = [percent(np.median(pooled[f"{key}_error"][kept]), 0) for key in ("tau_ns", "eps_dc")]
        errors.append(f"{np.median(pooled['factor'][kept]):.2f}")
    held = percent(1 - pooled["outside"].mean(), 0)
    return [label, percent(kept.mean(), 0), held, *errors, f"{np.median(pooled['resolution_m']):.0f}"]


def _untidy_table(folder: Path, lines: list[tuple[str, str]]) -> str:
    scores = [debye_untidy.score(folder, *line) for line in lines]
    rows = [_untidy_row(f"`{name}`, {texture}", [one]) for (name, texture), one in zip(lines, scores)]
    header = ["Ground", "With a tau", "Intervals hold", "Error of tau", "Error of eps_dc", "Factor", "Resolution (m)"]
    return table(header, [*rows, _untidy_row("All", scores)])


def _untidy(folder: Path) -> list[str]:
    return [
        "## Waveforms on untidy ground",
        "Two-dimensional full-wave lines of 56 traces, with direct waves, antenna separation, relief, bedding and "
        "cobbles (`tools/validation/ground/debye_lines.py`). The settings are the defaults, with no horizons, and the "
        "table has each layer's true mean values. The intervals of a point hold if both hold the truth; flagged points "
        "count, by their bounds. Errors are medians over the unflagged points, and so is the factor by which the "
        "interval of tau reaches to each side. A line is 11 to 44 m long and its relaxation does not change, so it "
        "gives only one or two independent values, and smoothing costs it nothing.",
        "Lines that played no part in the design:",
        _untidy_table(folder, [(name, "bedded") for name in debye_lines.HELD_BACK]),
        "Lines that were in view:",
        _untidy_table(folder, _LINES_IN_VIEW),
        "The sand of `clay_base` relaxes weakly, at 23 MHz, and is one period of the lowest antenna thick. The clay's "
        "own conductivity and relaxation colour its reflection in the same way, so only bounds are found.",
    ]


def _plume(folder: Path) -> list[str]:
    rows = []
    for noise in (0.02, 0.15, 0.5):
        found = debye_trials.plume_on_grid(folder, noise)
        shares = (percent(share, 0) for share in (noise, found["with_tau"], found["held"]))
        rows.append([*shares, *(f"{found[key]:.1f}" for key in ("outside_ns", "inside_ns", "resolution_m"))])
    return [
        "## A plume, by the joint inversion",
        "Plane waves at 70 MHz on 15 lines 2 m apart. tau is 3 ns outside a round plume 18 m wide, and 4.8 ns inside. "
        "The noise is its RMS over the peak of the base. The noisier the traces, the more the plume is smoothed away, "
        "as the stated resolution says.",
        table(["Noise", "With a tau", "Intervals hold", "Outside (ns)", "Inside (ns)", "Resolution (m)"], rows),
    ]


def _neighbours(folder: Path) -> list[str]:
    rows = []
    for label, ground in (
        ("On sand", lambda seed: debye_trials.random_ground(seed, "sand")),
        ("On clay", lambda seed: debye_trials.random_ground(seed, "clay")),
        ("Beside a relaxation of 25 to 60 %", debye_trials.beside_relaxation),
    ):
        found = [debye_trials.ratio_over(folder, ground(seed)) for seed in range(2000, 2040)]
        kept = [one for one in found if not one["flag"]]
        worst = percent(max(abs(one["tau_error"]) for one in kept), 0) if kept else "none"
        held = sum(one["held"] for one in kept)
        missed = [abs(one["tau_error"]) for one in kept if not one["held"]]
        rows.append(
            [label, len(found) - len(kept), held, len(missed), worst, percent(max(missed), 0) if missed else ""]
        )
    return [
        "Ratios on forty random sands in each setting, with no noise. Errors are those of unflagged fits.",
        table(["Setting", "Flagged", "Within the intervals", "Outside", "Worst error of tau", "Worst outside"], rows),
    ]


@needs("reference/debye_clean", "reference/debye_noisy")
def _table_1(folder: Path) -> list[str]:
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
    return [
        "Table 1 of Bradford (2009), at 25, 50, 100 and 200 MHz. Each cell is `eps_dc`, then `tau` in ns. Noisy means "
        "the paper's 2 %, averaged over 55 traces. The errors include the default uncertainty of the given values.",
        table(["Case", "Layer 2", "Layer 3, on clay"], rows),
    ]


def _materials() -> list[str]:
    soils = columns(run("materialq", FREQUENCIES_MHZ="100")["OUTPUT"])
    independent = ("13.46, 13.43, 15.16", "21.94, 21.70, 24.86", "464.29, 456.22, 526.44", "12.12, 10.34, 11.81")
    ours = [
        "{:.2f}, {:.2f}, {:.2f}".format(*row)
        for row in zip(soils["q_star"], soils["q_star_slope"], soils["q_star_fit"])
    ]
    return [
        "Q* at 100 MHz by equation 11, by the exact slope and by a two-octave fit.",
        table(["Material", "Independent", "Ours"], zip(soils["material"], independent, ours)),
    ]


def _coverage(folder: Path) -> str:
    ratio, waveform = (debye_trials.coverage(folder, method, _TRIALS) for method in ("ratio", "waveform"))
    return (
        f"In {_TRIALS} seeded noise trials on another ground, with each given value wrong at random by its default "
        f"error, the intervals of `eps_dc` and `tau` hold the truth in {percent(ratio['eps_dc'], 0)} and "
        f"{percent(ratio['tau_ns'], 0)} of ratio fits, and in {percent(waveform['eps_dc'], 0)} and "
        f"{percent(waveform['tau_ns'], 0)} of waveform fits."
    )


@needs("field/flagogna-grid")
def _flagogna() -> list[str]:
    flags = Counter(debye_cases.field_lines())
    total, unflagged = sum(flags.values()), flags.pop("", 0)
    commonest = ", ".join(f"`{flag}` on {percent(count / total, 0)}" for flag, count in flags.most_common(3))
    return [
        f"**Flagogna.** By ratios with one antenna, {unflagged} of {total} traces get a value. The commonest flags: "
        f"{commonest or 'none'}."
    ]


def measure(folder: Path) -> list[str]:
    return [
        "## Materials",
        *_materials(),
        "## Debye relaxation",
        *_table_1(folder),
        *_neighbours(folder),
        _coverage(folder),
        *_flagogna(),
        *_plume(folder),
        *_untidy(folder),
    ]
