"""The parameters that the multi-offset algorithms share, and how they are read."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core.formats.tables import NANOSECONDS
from ...core.gathers.gathers import Gathers
from ...core.gathers.velocities import VELOCITY_HEADINGS, Velocities
from ...core.support.crs import metres_per_unit
from ...core.support.errors import GprError
from ...core.support.running import Task
from . import layers
from . import parameters as define
from .inputs import Inputs


def bin_size() -> define.Parameter:
    label = "Bin size (m; empty: the least that holds every offset; more makes supergathers)"
    return define.number("BIN_SIZE", label, least=define.POSITIVE)


def velocities(required: bool = False) -> list[define.Parameter]:
    picks = define.features("VELOCITIES", "Velocity picks (t0_ns, v_rms_m_ns)", define.TABLE, optional=not required)
    return [picks] if required else [picks, define.number("VELOCITY_M_NS", "or one velocity (m/ns)", None, 0.01, 0.3)]


def read_gathers(inputs: Inputs, task: Task) -> Gathers:
    return Gathers.of(inputs.survey(), inputs.optional_number("BIN_SIZE"), task)


def read_velocities(inputs: Inputs, crs: str | None, task: Task) -> Velocities:
    """Their places are brought into `crs`. Picks with no places serve everywhere."""
    if inputs.given("VELOCITIES") == inputs.given("VELOCITY_M_NS"):
        raise GprError("Give either picks from 'Velocity analysis' as VELOCITIES, or one velocity as VELOCITY_M_NS.")
    if not inputs.given("VELOCITIES"):
        return Velocities.constant(inputs.number("VELOCITY_M_NS"))
    table, own_crs = inputs.located_table("VELOCITIES", VELOCITY_HEADINGS, task)
    places = np.column_stack(layers.to_crs(table.numbers("x"), table.numbers("y"), own_crs, crs))
    labelled = np.array([bool(cell) for cell in table.columns.get("gather", [""] * len(places))], bool)
    picks = (table.measured("t0_ns", NANOSECONDS), table.numbers("v_rms_m_ns"))
    return Velocities.from_picks(Path(table.source).name, places * metres_per_unit(crs), *picks, labelled)
