"""What a survey's history means for a method that measures spectra or amplitudes."""

from __future__ import annotations

from ..support.running import Task, name_some
from ..survey.store import Survey
from .recorded import import_settings


def was_preprocessed(survey: Survey, setting: str, above: float = 0) -> bool:
    """Whether a preprocessing step had this setting switched on, or above this number."""
    values = [entry["settings"].get(setting) for entry in survey.history if entry["step"] == "preprocess"]
    return any(value > above if isinstance(value, (int, float)) else value for value in values)


def warn_of_instrument(survey: Survey, task: Task) -> None:
    if done := import_settings(survey).get("instrument_processing"):
        task.warn(
            f"The instrument applied gain or filters to {name_some(list(done))} ({next(iter(done.values()))}). "
            "They cannot be undone, and may bias spectra and amplitudes."
        )


def warn_of_processing(survey: Survey, task: Task) -> None:
    """For methods that compare two reflections."""
    warn_of_instrument(survey, task)
    if was_preprocessed(survey, "background"):
        task.warn("Background removal was applied. It takes away flat reflections, and may have changed the result.")
    if was_preprocessed(survey, "smooth_traces", 1):
        task.warn("Lateral smoothing was applied. It lowers the frequency of dipping reflections, as if by loss.")
    if any(entry["step"] == "stack" for entry in survey.history):
        task.warn(
            "Stacking stretches early reflections more than late ones, which hides loss. Compare places, not values."
        )
    if any(entry["step"] == "migrate" for entry in survey.history):
        task.warn(
            "Migration changes spectra: it lowers the frequency of dipping reflections, as if by loss. "
            "Measure on the survey from before it."
        )
    if any(line.gain for line in survey.lines):
        task.log("The recorded gain is undone first.")
