"""`make validate`: print the figures of docs/validation.md."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

from . import cases, debye_cases, debye_trials
from .headless import DATA

VARIANTS: dict[str, dict[str, float]] = {
    "Centroid shift (default)": {},
    "Spectral ratio": {"ESTIMATOR": 1},
    "Peak shift, bias-free": {"ESTIMATOR": 2},
    "Peak shift, equation 14": {"ESTIMATOR": 3},
    "Instantaneous frequency": {"ESTIMATOR": 4},
    "Centroid, no averaging": {"RADIUS": 0},
    "Centroid, 20 ns Hann window": {"WINDOW_NS": 20, "TAPER": 1},
    "Centroid, S-transform": {"TRANSFORM": 1},
    "Centroid, wavelet matching": {"TRANSFORM": 2},
}
SLICES: dict[str, dict[str, float]] = {
    "wavelet matching": {},
    "short-time Fourier": {"TRANSFORM": 1},
    "S-transform": {"TRANSFORM": 2},
    "smoothed": {"SMOOTH": True},
}


def debye() -> None:
    clean, noisy = debye_cases.surveys("debye_clean"), debye_cases.surveys("debye_noisy")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        found = {
            "ratio": {layer: debye_cases.ratio(clean, layer) for layer in (2, 3)},
            "ratio as published": {layer: debye_cases.ratio(clean, layer, RECIPE=1) for layer in (2, 3)},
            "ratio, noisy": {2: debye_cases.ratio(noisy, 2, RADIUS=100)},
            "waveform": debye_cases.waveform(clean),
            "waveform, noisy": debye_cases.waveform(noisy, RADIUS=100),
            "waveform, given 10 % high": debye_cases.waveform(clean, 1.1),
            "waveform, given 10 % low": debye_cases.waveform(clean, 0.9),
            "waveform, ringing": debye_cases.waveform(debye_cases.with_ringing("debye_clean", folder / "a.gpkg")),
        }
        for label, layers in found.items():
            print(label, layers)
        print(
            [debye_trials.coverage(folder, method, 100) for method in ("ratio", "waveform")], debye_cases.field_lines()
        )


def main() -> None:
    if not DATA.is_dir():
        sys.exit(f"The field and reference surveys are not in {DATA}.")
    debye()
    for name in ("dispersion_clean", "dispersion_noisy"):
        site = cases.ReferenceSite(name)
        print(f"\n{name}: {site.tracked_within(1.0):.1%} of traces tracked within 1 ns\n")
        print("| Estimator | Bias out | Bias in | Error out | Error in | Coverage | AUC |\n" + "| --- " * 7 + "|")
        for label, options in VARIANTS.items():
            score = site.score(**options)
            shares = [f"{100 * value:.1f}" for key, value in score.items() if key != "auc"]
            print("| " + " | ".join([label, *shares, f"{score['auc']:.3f}"]) + " |")
    others = {"isola-grid": cases.isola(), "flagogna-grid": cases.flagogna()}
    for name, options in SLICES.items():
        others[f"channel, {name}"] = cases.channel(**options)
    for name, found in others.items():
        print(f"\n{name}")
        for key, value in found.items():
            if key != "survey":
                print(f"  {key}: {value:.4g}" if isinstance(value, float) else f"  {key}: {value}")


if __name__ == "__main__":
    main()
