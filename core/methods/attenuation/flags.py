"""The flags that the attenuation methods bring to `methods.flags`, with their advice."""

ADVICE = {
    "short": "The event is within a window's length of the reference time, too close to measure a loss.",
    "noisy": "The signal is too close to the noise. Use earlier times.",
    "floor": "The signal sinks into noise or ringing before the base, so the loss there is at least that shown. See "
    "the band signal_end_ns, or use earlier times.",
    "no_fit": "No loss explains the two spectra. Try another estimator, a longer window or more averaging.",
}
