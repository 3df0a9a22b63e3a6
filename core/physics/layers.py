"""From a table of layers to a `Ground`."""

from __future__ import annotations

import numpy as np

from ..errors import GprError
from ..formats.tables import Table
from .forward import Ground
from .materials import Material

LAYER_HEADINGS = {
    name: (name,) for name in ("eps_inf", "sigma_ms_m", "eps_dc", "tau_ns", "gamma", "base_ns", "thickness_m")
}


def ground_from_table(table: Table, frequency_mhz: float) -> Ground:
    """One row a layer from the surface down; `base_ns` holds at `frequency_mhz`.

    A layer with `eps_dc` and `tau_ns` empty has no relaxation.
    """
    count = len(table.row_numbers)
    if "eps_inf" not in table.columns or count < 2:
        raise GprError(
            f"{table.source} is not a table of layers. It needs at least two rows, and the columns eps_inf, "
            "sigma_ms_m, eps_dc, tau_ns, and base_ns or thickness_m."
        )
    columns = [table.numbers(name) for name in LAYER_HEADINGS]
    materials, thicknesses, top_ns = [], [], 0.0
    for index, (eps_inf, sigma, eps_dc, tau_ns, gamma, base_ns, thickness_m) in enumerate(zip(*columns)):
        where = f"{table.source}, layer {index + 1}"
        material = _material(where, eps_inf, sigma, eps_dc, tau_ns, gamma)
        materials.append(material)
        given = int(np.isfinite(base_ns)) + int(np.isfinite(thickness_m))
        if index == count - 1:
            if given:
                raise GprError(f"{where} is the last, so it has no base. Empty that cell, or add a layer below.")
            break
        if given != 1:
            raise GprError(f"{where}: give either base_ns or thickness_m, and leave the other empty.")
        velocity = float(material.velocity_m_ns(frequency_mhz))
        if np.isfinite(base_ns):
            thickness_m = (base_ns - top_ns) * velocity / 2
        if thickness_m <= 0:
            raise GprError(f"{where}: its base is not below its top at {top_ns:.4g} ns. List layers from the top down.")
        thicknesses.append(thickness_m)
        top_ns += 2 * thickness_m / velocity
    return Ground(materials, thicknesses)


def _material(where: str, eps_inf: float, sigma: float, eps_dc: float, tau_ns: float, gamma: float) -> Material:
    eps_dc = eps_inf if np.isnan(eps_dc) and not tau_ns > 0 else eps_dc
    gamma = 1.0 if np.isnan(gamma) else gamma
    for holds, remedy in (
        (eps_inf >= 1, "eps_inf must be at least 1"),
        (eps_dc >= eps_inf, "eps_dc must be at least eps_inf"),
        (tau_ns > 0 or eps_dc == eps_inf, "tau_ns must be above zero where eps_dc exceeds eps_inf"),
        (not sigma < 0, "sigma_ms_m cannot be negative"),
        (0 < gamma <= 1, "gamma must be above 0 and at most 1"),
    ):
        if not holds:
            raise GprError(f"{where}: {remedy}. Correct that cell.")
    return Material(eps_inf, eps_dc, tau_ns if tau_ns > 0 else 1.0, float(np.nan_to_num(sigma)), gamma)
