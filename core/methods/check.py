"""Check a survey before anything is mapped: its faults, its usable times, and the methods that it can serve."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..preparation.quality import LineQuality, measure_quality
from ..preparation.usable import Usable, find_usable
from ..support.errors import GprError
from ..support.running import Task
from ..survey.model import Line, Positions
from ..survey.store import Survey
from .attenuation.attenuation import FEW_PLACES, measure_attenuation
from .check_findings import Finding, fault_findings, method_findings

#: The smallest detectable change of D is measured on neighbouring lines with about this many traces in all.
_TRIAL_TRACES = 30_000
#: Lines with no positions are tried as if this far apart, so that none is averaged with another.
_APART_M = 1000.0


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
    quality = measure_quality(survey, lines, usable, task.part(0.1, 0.5))
    detectable_d, is_rough = _detectable_d(survey, lines, usable, task.part(0.5, 1))
    findings, methods = (
        fault_findings(survey, lines, usable, quality),
        method_findings(survey, lines, usable, detectable_d, is_rough),
    )
    check = SurveyCheck(survey, lines, usable.top_ns, usable.base_ns, detectable_d, usable, quality, findings, methods)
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


def _detectable_d(survey: Survey, lines: Sequence[Line], usable: Usable, task: Task) -> tuple[float, bool]:
    """From a trial of the attenuation map itself, and whether too little ground went into that to trust it."""
    count = max(round(_TRIAL_TRACES / np.mean([line.traces for line in lines])), 1)
    trial, tried = copy.copy(survey), list(lines[max(len(lines) - count, 0) // 2 :][:count])
    trial.lines = [line for line in tried if line.positions.known.any()]
    if not trial.lines:
        trial.crs, trial.lines = None, [_along_its_odometer(line, number) for number, line in enumerate(tried)]
    try:
        result = measure_attenuation(trial, usable.top_ns, usable.base_ns, task=Task(task.step, threads=task.threads))
    except GprError:
        return float("nan"), True
    places = result.shadow.independent
    return result.detectable_d if 2 * places >= FEW_PLACES else float("nan"), places < FEW_PLACES


def _along_its_odometer(line: Line, number: int) -> Line:
    at = line.positions
    placed = Positions.of(
        line.traces, x=at.distance_m, y=number * _APART_M, distance_m=at.distance_m, offset_m=at.offset_m
    )
    return replace(line, positions=placed)
