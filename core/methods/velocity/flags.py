"""The flags that velocities and Q* from gathers bring to `methods.flags`, with their advice."""

ADVICE = {
    "direct": "A direct wave crosses the reflection. Use a deeper one, or a shorter window.",
    "multiple": "A multiple lands on the reflection.",
    "critical": (
        "The ray emerges beyond the critical angle, where a wave through the air interferes. Add short offsets."
    ),
    "narrow": "The band that is clear of noise and notches is too narrow. State a band, or try another window.",
    "no_hyperbola": (
        "A horizon has no reflection with a possible velocity within a period of it. Check the horizons, or use "
        "larger bins."
    ),
    "rough_velocity": (
        "The velocity's error is over 10 %. The interval is thin, the offsets short, or a multiple runs along its base."
    ),
    "no_loss": "1/Q* is less than twice its error, so the loss is too small to measure. See the field d.",
}
