"""The flags that depth conversion brings to `methods.flags`, with their advice."""

ADVICE: dict[str, str] = {
    "above_ground": "The horizon comes before the ground wave, so has no depth. Check time zero and the velocity.",
}
