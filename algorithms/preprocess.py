"""gprspectra:preprocess"""

from __future__ import annotations

from ..core.preparation.preprocess import TIME_ZERO_MODES, PreprocessSettings, preprocess
from ..core.support.running import Task
from .shared import parameters as define
from .shared.base import Algorithm
from .shared.inputs import Inputs
from .shared.outputs import Outputs


class Preprocess(Algorithm):
    """Run this on field data before tracking or measuring, and start with the defaults. They set time zero from
    the first break and correct its drift, match the polarity of the lines, and remove wow. None of that
    changes the spectrum of a reflection.

    A band-pass helps with noisy data; for a 100 MHz antenna try 12,25,300,500. It cancels between two
    horizons, but biases a comparison with a known source.

    Gain is only for looking at: it is recorded, and analyses undo it. Try a time power of 2.

    Background removal takes away flat reflections along with the ringing, and lateral smoothing lowers the
    frequency of dipping ones. Both can change D.
    """

    ID, TITLE, GROUP = "preprocess", "Preprocess", "surveys"

    def parameters(self) -> list[define.Parameter]:
        return [
            define.survey(),
            define.choice(
                "TIME_ZERO", "Time zero", ["First break, where there is a direct wave", "First break", "Keep as stored"]
            ),
            define.switch("DEWOW", "Remove wow", True),
            define.switch("MATCH_POLARITY", "Match polarity between lines", True),
            define.text("BANDPASS_MHZ", "Band-pass: four corners (MHz), such as 12,25,300,500"),
            define.switch("BACKGROUND", "Remove background (the mean trace)", False),
            define.number("T_POWER", "Gain: power of time", 0, -4, 4),
            *define.advanced(
                define.number("GAIN_DB_NS", "Gain: exponential (dB/ns)", 0),
                define.number("TIME_ZERO_NS", "Stated time zero (ns after the first sample)"),
                define.switch("DRIFT", "Correct the drift of time zero along each line", True),
                define.number("DEWOW_MHZ", "Dewow corner (MHz; empty: from the data)", least=define.POSITIVE),
                define.integer("BACKGROUND_TRACES", "Background width (traces; empty: the whole line)", least=3),
                define.integer("SMOOTH_TRACES", "Lateral smoothing (traces; 1: none)", 1, 1),
            ),
            define.survey_output("Preprocessed survey"),
        ]

    def execute(self, inputs: Inputs, outputs: Outputs, task: Task) -> None:
        settings = PreprocessSettings(
            time_zero=inputs.choice("TIME_ZERO", TIME_ZERO_MODES),
            time_zero_ns=inputs.optional_number("TIME_ZERO_NS"),
            drift=inputs.switch("DRIFT"),
            match_polarity=inputs.switch("MATCH_POLARITY"),
            dewow=inputs.switch("DEWOW"),
            dewow_mhz=inputs.optional_number("DEWOW_MHZ"),
            bandpass_mhz=inputs.numbers("BANDPASS_MHZ"),
            background=inputs.switch("BACKGROUND"),
            background_traces=inputs.integer("BACKGROUND_TRACES") or None,
            smooth_traces=inputs.integer("SMOOTH_TRACES"),
            t_power=inputs.number("T_POWER"),
            db_per_ns=inputs.number("GAIN_DB_NS"),
        )
        preprocess(inputs.survey(), outputs.survey("Preprocessed survey"), settings, task)
