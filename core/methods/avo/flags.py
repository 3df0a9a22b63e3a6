"""The flags that AVO and thin beds bring to `methods.flags`, with their advice."""

ADVICE = {
    "no_peak": "Most traces have no envelope peak on the moveout curve. Check the horizon and the velocity.",
    "few_angles": "Too few offsets can be used, or they span too narrow a range of angles.",
    "no_bed": "A half-space explains the ratios, so the thickness is 0.",
    "ambiguous": (
        "A second bed fits as well. Both are in the points. More offsets, or the other polarisation, would help."
    ),
    "vague": "The 95 % interval is too wide to mean anything. Average over a larger radius, or use larger bins.",
}
