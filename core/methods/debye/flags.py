"""The flags that the Debye fits bring to `methods.flags`, with their advice."""

ADVICE = {
    "misfit": "The model does not explain the data. Check the given values and the horizons.",
    "bound": "The fit ended on a limit of its range. The data show nothing of this kind, or a given value is wrong.",
    "unspanned": "The band does not reach the relaxation. Add a survey with another antenna.",
    "straight": "A straight line explains the spectral ratio as well. Map D instead, or widen the band.",
    "reflection": "A reflection changes with frequency, as on clay, and passes for a relaxation. Use 'Debye relaxation "
    "from waveforms', which allows for it.",
}
