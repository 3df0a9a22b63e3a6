"""Check a survey before anything is mapped: its faults, its usable times, and the methods that it can serve."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..preparation.quality import LineQuality, measure_quality
from ..preparation.usable import Usable, find_usable
from ..support.errors import GprError
from ..support.running import Task
from ..survey.model import Line
from ..survey.store import Survey
from .check_findings import Finding, fault_findings, method_findings
from .detectable import find_detectable


@dataclass(frozen=True)
class SurveyCheck:
    """What `check_survey` found. Times are in ns from time zero.

    Attributes
    ----------
    top_ns, base_ns
        The proposed interval, between the direct wave and the noise.
    detectable_d
        The change of D, throughout that interval and over several metres, that `measure_attenuation` would typically
        score as 3. NaN if it cannot be measured.
    usable
        The usable times (`start_ns`, `end_ns`) and band (`low_mhz`, `high_mhz`), and the `dominant_mhz`.
    findings, methods
        One for each kind of fault, and one for each method: its `topic`, a `text`, and a `state`, which is "good",
        "caution" or "problem".
    """

    survey: Survey
    lines: Sequence[Line]
    top_ns: float
    base_ns: float
    detectable_d: float
    usable: Usable
    quality: LineQuality
    findings: Sequence[Finding]
    methods: Sequence[Finding]


def check_survey(survey: Survey, task: Task | None = None) -> SurveyCheck:
    """Look for clipping, wow, noise, dead traces, gain and differences between lines, and propose times to map.

    Parameters
    ----------
    survey
        Best preprocessed and placed. Of several antennas, the one with the most traces is checked.
    task
        Takes progress and messages. Each fault is a warning.

    Returns
    -------
    The proposed times, the smallest detectable change of D, and the findings.
    """
    task = task or Task()
    if not survey.lines:
        raise GprError(f"{survey.path} has no lines. Import the radar files again.")
    lines = _main_lines(survey)
    usable = find_usable(survey, lines, task.part(0, 0.1))
    quality = measure_quality(survey, lines, usable, task.part(0.1, 0.3))
    detectable = find_detectable(survey, lines, usable, task.part(0.3, 1))
    findings = fault_findings(survey, lines, usable, quality)
    methods = method_findings(survey, lines, usable, detectable)
    check = SurveyCheck(survey, lines, usable.top_ns, usable.base_ns, detectable.d, usable, quality, findings, methods)
    task.log(" ".join(verdict(check)))
    for finding in findings:
        if finding.state != "good":
            task.warn(f"{finding.topic}: {finding.text}")
    return check


def verdict(check: SurveyCheck) -> tuple[str, str, str]:
    """Whether the survey can be mapped, what it can show, and what to do next."""
    usable, problems = check.usable, [finding for finding in check.findings if finding.state == "problem"]
    cautions = [finding.topic.lower() for finding in check.findings if finding.state == "caution"]
    shows = "No reflections stand above the noise."
    if usable.end_ns > usable.start_ns:
        shows = (
            f"Reflections can be used from {usable.start_ns:.3g} to {usable.end_ns:.3g} ns, and from "
            f"{usable.low_mhz:.0f} to {usable.high_mhz:.0f} MHz."
        )
    if np.isfinite(check.detectable_d):
        shows += f" A change of D by about {check.detectable_d:.2g} would show."
    if problems:
        topics = ", ".join(finding.topic.lower() for finding in problems)
        return f"This survey is not ready to be mapped. See: {topics}.", shows, problems[0].text
    if check.lines[0].multi_offset:
        return "This survey holds only gathers.", shows, "Run 'Velocity analysis', then 'Stack' or the AVO tools."
    if np.isnan(check.detectable_d):
        return "This survey is unlikely to show a change of loss.", shows, f"{check.methods[0].text} Try other times."
    return (
        f"This survey can be mapped, with care over: {', '.join(cautions)}."
        if cautions
        else "This survey can be mapped.",
        shows,
        f"Map its attenuation between {check.top_ns:g} and {check.base_ns:g} ns, or between horizons of your own.",
    )


def _main_lines(survey: Survey) -> list[Line]:
    lines = [line for line in survey.lines if not line.multi_offset] or survey.lines
    traces: Counter[float | None] = Counter()
    for line in lines:
        traces[line.antenna_mhz] += line.traces
    return [line for line in lines if line.antenna_mhz == traces.most_common(1)[0][0]]
