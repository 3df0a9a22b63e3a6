"""The flags that depth conversion brings to `methods.flags`, with their advice."""

ADVICE: dict[str, str] = {}
