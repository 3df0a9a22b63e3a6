"""What else explains ratios as well as a bed does: a sharp boundary under changed cover, or a graded boundary.

All three are scored by the chi-squared of `bed_search`, with the changes of the cover as further nuisance parameters.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..support.columns import joined
from ..support.fitting import parameter_grid
from ..support.running import Task, run_blocks, spans
from .bed_ratios import BedSite
from .bed_search import Beds, BedSearch, BedTable
from .observed import Observed

#: A graded boundary is modelled as this many layers.
_LAYERS = 16
_DEPTH = (np.arange(_LAYERS) + 0.5) / _LAYERS
#: The fraction of the step in refractive index that is reached at each depth of a transition: an S, a straight ramp,
#: and two with the long upper tail of a capillary fringe.
PROFILES = (_DEPTH**2 * (3 - 2 * _DEPTH), _DEPTH, _DEPTH**2, _DEPTH**4)
#: The thicknesses at which the forward model is computed.
_THICKNESSES = 21
#: The numbers of thicknesses and profiles at which chi-squared is computed.
_SEARCHED = (101, 10)
#: The ground below a boundary with no bed may differ from the background's by this, in the logarithm of permittivity.
#: Empirical: judgement; it is a change of porosity from 0.35 to about 0.31.
_CONTRAST_SD = 0.15
_GATHERS_AT_ONCE = 256


@dataclass(frozen=True)
class Rivals:
    """Chi-squared of the best `bed`, `sharp` boundary and `graded` boundary, at each gather."""

    bed: np.ndarray
    sharp: np.ndarray
    graded: np.ndarray


class GradedSearch:
    """The ratios of transitions up to `thickest_m` thick, between the site's two permittivities."""

    def __init__(self, site: BedSite, thickest_m: float) -> None:
        thickness_m = np.linspace(0, thickest_m, _THICKNESSES)
        top, base = np.sqrt([site.eps_above, site.eps_below])
        ratios = [
            site.layered_ratios(
                [np.full(1, eps) for eps in (top + (base - top) * profile) ** 2], [thickness_m / _LAYERS] * _LAYERS
            )
            for profile in PROFILES
        ]
        limits = np.array([[0, 0], [thickest_m, 1.0]])
        self.models = BedTable(site.smoothed(np.stack(ratios, axis=1), 1), limits)(
            parameter_grid(limits, _SEARCHED).reshape(-1, 2)
        )
        weaker = site.layered_ratios([np.full(1, site.eps_below)], [np.zeros(1)], site.eps_below / np.exp(_CONTRAST_SD))
        self._contrast = weaker - self.models[0]

    def compare(self, search: BedSearch, measured: Observed, beds: Beds, task: Task) -> Rivals:
        """The beds are those that `search` found in `measured`."""
        pieces = [slice(*span) for span in spans(len(measured.ratio), _GATHERS_AT_ONCE)]
        parts = run_blocks(lambda rows: self._compare(search, measured.rows(rows), beds.in_table[rows]), pieces, task)
        return joined(list(parts))

    def _compare(self, search: BedSearch, measured: Observed, beds: np.ndarray) -> Rivals:
        contrast = np.broadcast_to(self._contrast, (len(measured.ratio), *self._contrast.shape))
        best = search.table(beds)
        loose = measured.under_other_cover()
        as_bed = search.with_nuisances(loose.about(best), beds)
        no_bed = loose.with_errors(contrast)
        sharp = no_bed.about(self.models[:1]).misfits(self.models[:1])[:, 0]
        no_bed, nearest = search.with_nuisances(no_bed, beds), no_bed.likest(self.models)
        for _ in range(2):
            misfits = no_bed.about(nearest).misfits(self.models)
            nearest = self.models[misfits.argmin(axis=1)]
        residual = as_bed.whiten((best - as_bed.ratio)[:, None], np.arange(len(best)))
        return Rivals(
            (residual**2).sum(axis=(1, 2)), np.minimum(misfits[:, 0], sharp), np.minimum(misfits.min(axis=1), sharp)
        )
