"""Materials and Debye relaxation, against known answers."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .. import debye_cases, debye_trials
from ..headless import run
from ..markdown import share, table
from ..results import columns

TITLE = "Materials and Debye relaxation"


def _debye_cell(found: dict[str, Any]) -> str:
    flags = ", ".join(f"`{flag}`" for flag in found["flags"] if flag)
    values = "{eps_dc:.2f} ± {eps_dc_se:.2f}, {tau_ns:.1f} ± {tau_ns_se:.1f}".format(**found)
    return f"{values} {flags}".strip()


def measure(folder: Path) -> list[str]:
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
