"""The flags that the attenuation methods bring to `methods.flags`, with their advice."""

ADVICE = {
    "short": "The event is within a window's length of the reference time, too close to measure a loss.",
    "noisy": "The signal is too close to the noise. Use earlier times.",
    "no_fit": "No loss explains the two spectra. Try another estimator, a longer window or more averaging.",
}
