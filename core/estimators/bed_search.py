"""The thin bed that best explains ratios against angle: a maximum a posteriori fit, by a global search.

The model ``m`` is the bed's thickness in m and the logarithm of its permittivity, with a uniform prior over the range
of the table. The nuisance parameters ``n`` are the errors in the site's description, in prior standard deviations.
With the data ``d``, their covariance ``Cd``, the forward model ``g`` of `bed_ratios` and ``E = dg/dn``, the objective
is that of least squares with Gaussian priors (Tarantola, 2005):

    phi(m, n) = (d - g(m) - E n)' Cd^-1 (d - g(m) - E n) + n' n

It is quadratic in ``n``. Minimising over that leaves a function of the bed alone:

    chi2(m) = (d - g(m))' (Cd + E E')^-1 (d - g(m))

``g`` is tabulated once. Each gather's chi2 is computed over the whole table, and its lowest local minima are refined by
Levenberg-Marquardt on a spline through the table. The choice of nuisance parameters, and the search, are our own.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import minimum_filter, spline_filter1d

from ..support.fitting import fit_batch, parameter_grid
from ..support.running import Task, run_blocks
from .bed_ratios import BedSite
from .observed import Observed

#: The permittivities that are tried: from nearly that of air to that of water.
EPS_RANGE = (1.5, 81.0)
#: The numbers of thicknesses and permittivities at which the forward model is computed.
_TABLE = (53, 49)
#: The numbers of thicknesses and permittivities at which chi-squared is computed.
_SEARCHED = (79, 97)
#: ``E`` is smoother than the forward model, and is computed at every so many of its beds.
_COARSER = 4
#: So many local minima are refined, so that a second solution is not missed.
#: Empirical: judgement.
_STARTS = 5
#: A local minimum is a second solution only if it lies this many standard errors from the best.
#: Empirical: judgement.
_DISTINCT_SIGMAS = 2.5
#: The 95 % point of chi-squared with one degree of freedom, which bounds an interval.
_CHI2_ONE = 3.84
#: The 95 % point of chi-squared with two degrees of freedom, which bounds the joint region.
_CHI2_TWO = 5.99
#: The cover is taken to differ from the background's where that lowers chi-squared by this: three standard deviations.
_CHI2_COVER = 9.0
_Z = _CHI2_ONE**0.5


class BedTable:
    """A bicubic spline through values (thicknesses, permittivities, any) that span `limits`."""

    def __init__(self, values: np.ndarray, limits: np.ndarray) -> None:
        self._first, self._step = limits[0], np.ptp(limits, axis=0) / (np.array(values.shape[:2]) - 1)
        # Continued straight beyond its edges, so that the spline keeps its slope there.
        padded = np.pad(values, ((3, 3), (3, 3), (0, 0)), mode="reflect", reflect_type="odd")
        self._spline = spline_filter1d(spline_filter1d(padded, axis=0), axis=1)

    def with_derivatives(self, beds: np.ndarray) -> np.ndarray:
        """The values for beds (beds, 2), and their derivatives by the two parameters: (beds, 3, any)."""
        position = (beds - self._first) / self._step
        corner = position.astype(int)
        t = (position - corner)[..., None]
        weight = np.concatenate([(1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, 3 * (t + t**2 - t**3) + 1, t**3], axis=2) / 6
        slope = np.concatenate([-((1 - t) ** 2), 3 * t**2 - 4 * t, 1 + 2 * t - 3 * t**2, t**2], axis=2) / 2
        slope /= self._step[:, None]
        rows, columns = (corner[:, axis, None] + np.arange(2, 6) for axis in (0, 1))
        first = np.stack([weight[:, 0], slope[:, 0], weight[:, 0]], axis=1)
        second = np.stack([weight[:, 1], weight[:, 1], slope[:, 1]], axis=1)
        mix = (first[..., None] * second[:, :, None]).reshape(len(corner), 3, 16)
        return mix @ self._spline[rows[:, :, None], columns[:, None]].reshape(len(corner), 16, self._spline.shape[2])

    def __call__(self, beds: np.ndarray) -> np.ndarray:
        return self.with_derivatives(beds)[:, 0]


@dataclass(frozen=True)
class Beds:
    """A row a gather. `second` is NaN where no other bed fits as well; `low` and `high` span the 95 % interval.

    `misfit` is chi-squared over what is usual. `site_errors` (gathers, 2, nuisances) is how far the best
    bed is out if a nuisance parameter is truly one standard deviation higher. `in_table` is the best bed before the
    shift that `BedSearch` describes.
    """

    best: np.ndarray
    error: np.ndarray
    low: np.ndarray
    high: np.ndarray
    second: np.ndarray
    misfit: np.ndarray
    site_errors: np.ndarray
    in_table: np.ndarray

    def columns(self) -> dict[str, np.ndarray]:
        found = {}
        for ending, beds in (("", self.best), ("_low", self.low), ("_high", self.high), ("_second", self.second)):
            found.update({f"bed_m{ending}": beds[:, 0], f"bed_eps{ending}": np.exp(beds[:, 1])})
        # The second parameter is a logarithm, so its error is a relative one.
        errors = {"bed_m_se": self.error[:, 0], "bed_eps_se": self.error[:, 1] * found["bed_eps"]}
        return {**found, **errors, "misfit": self.misfit}


@dataclass(frozen=True)
class Nuisance:
    """A nuisance parameter, as the `site` that results from changing it by `sigmas` prior standard deviations.

    Where it only stands for an error of unknown form, the `uncorrelated` fraction of its effect is added to each
    ratio's independent error.
    """

    name: str
    site: BedSite
    sigmas: float
    uncorrelated: float = 0.0


class BedSearch:
    """The table of one site, and the search through it.

    Most of what a wrong permittivity above or below does, a slightly different bed would do too. That part changes
    sharply from bed to bed, so it is kept out of the search, and applied to the answer as `_shift`. The rest is smooth,
    and is ``E``.
    """

    def __init__(self, site: BedSite, thickest_m: float, nuisances: Sequence[Nuisance], task: Task) -> None:
        self.site = site
        self.limits = np.array([[0.0, thickest_m], np.log(EPS_RANGE)]).T
        tabulating, perturbing = task.parts(3, 2)
        nodes = parameter_grid(self.limits, _TABLE)
        halfway = np.abs(nodes[0, :, 1] - np.log(site.eps_above * site.eps_below) / 2).argmin()
        ratios = site.smoothed(_tabulate(site, nodes, tabulating), int(halfway))
        self.table = BedTable(ratios, self.limits)
        self.grid = parameter_grid(self.limits, _SEARCHED)
        self._searched = np.vstack([self.table(row) for row in self.grid])
        self._nodes = ratios.reshape(-1, ratios.shape[2])
        coarse = np.s_[::_COARSER, ::_COARSER]
        self.nuisances = nuisances
        changed = [
            _tabulate(nuisance.site, nodes[coarse] + self._shift(nuisance, nodes[coarse]), part)
            for nuisance, part in perturbing.each(nuisances)
        ]
        self._effects = [
            BedTable((site.in_step(other, ratios[coarse]) - ratios[coarse]) / nuisance.sigmas, self.limits)
            for other, nuisance in zip(changed, nuisances)
        ]

    def _shift(self, nuisance: Nuisance, beds: np.ndarray) -> np.ndarray:
        """The change that keeps a bed's travel time at the other site, and the balance of its two reflections."""
        log_eps = (
            np.log(nuisance.site.eps_above * nuisance.site.eps_below / (self.site.eps_above * self.site.eps_below)) / 2
        )
        return np.stack([-beds[..., 0] * log_eps / 2, np.full(beds.shape[:-1], log_eps)], axis=-1)

    def with_nuisances(self, observed: Observed, beds: np.ndarray) -> Observed:
        """The data with the covariance ``Cd + E E'``, where ``E`` is taken at these beds."""
        effects = [effect(beds)[:, None] for effect in self._effects]
        variance = sum((nuisance.uncorrelated * effect[:, 0]) ** 2 for nuisance, effect in zip(self.nuisances, effects))
        weights = observed.weights / (1 + observed.weights * variance)
        return replace(observed, weights=weights).with_errors(*effects)

    def surface(self, observed: Observed) -> np.ndarray:
        """Chi-squared at each bed of `grid`, of shape (gathers, thicknesses, permittivities)."""
        return observed.misfits(self._searched).reshape(-1, *_SEARCHED)

    def _settle(self, measured: Observed, surface: np.ndarray, rounds: int = 2) -> tuple[Observed, np.ndarray]:
        """The covariance depends on the bed, so the two are found in turn, starting from this surface."""
        for _ in range(rounds):
            beds = self.grid.reshape(-1, 2)[surface.reshape(len(surface), -1).argmin(axis=1)]
            observed = self.with_nuisances(measured.about(self.table(beds)), beds)
            surface = self.surface(observed)
        return observed, surface

    def solve(self, measured: Observed) -> Beds:
        count = len(measured.ratio)
        grid = self.grid.reshape(-1, 2)
        observed, surface = self._settle(measured, self.surface(measured.about(measured.likest(self._nodes))))
        if measured.cover.size:
            _, loose = self._settle(measured.under_other_cover(), surface, 1)
            changed = surface.min(axis=(1, 2)) - loose.min(axis=(1, 2)) > _CHI2_COVER
            if changed.any():
                measured = measured.under_other_cover(changed)
                observed, surface = self._settle(measured, np.where(changed[:, None, None], loose, surface), 1)
        found, misfits = self._local_minima(observed, surface)
        best, chi2 = found[:, 0], misfits[:, 0]

        # A misfit beyond the noise widens every interval.
        scale = np.maximum(chi2 / observed.freedom / observed.usual_misfit, 1)
        error, shift, total_error, site_errors = self._errors(
            replace(measured.about(self.table(best)), weights=observed.weights), best, scale
        )
        step = self.grid[1, 1] - self.grid[0, 0]
        distinct = (np.abs(found - best[:, None]) > np.maximum(_DISTINCT_SIGMAS * total_error[:, None], step)).any(
            axis=2
        )
        alternatives = distinct & (misfits - chi2[:, None] < _CHI2_TWO * scale[:, None])
        second = np.where(
            alternatives.any(axis=1)[:, None], found[np.arange(count), alternatives.argmax(axis=1)], np.nan
        )

        # The interval spans the linearised one, any second solution, and all beds within the contour of chi-squared.
        within = (surface <= (chi2 + _CHI2_ONE * scale)[:, None, None]).reshape(count, -1, 1)
        lowest = np.fmin(np.where(within, grid, np.inf).min(axis=1), np.fmin(second, best - _Z * error))
        highest = np.fmax(np.where(within, grid, -np.inf).max(axis=1), np.fmax(second, best + _Z * error))
        below, above = (np.sqrt((end - best) ** 2 + _Z**2 * (total_error**2 - error**2)) for end in (lowest, highest))
        low, high = (np.clip(best + shift + side, *self.limits) for side in (-below, above))
        return Beds(
            best=np.clip(best + shift, *self.limits),
            error=np.maximum(total_error, (high - low) / (2 * _Z)),
            low=low,
            high=high,
            second=second + shift,
            misfit=chi2 / observed.freedom / observed.usual_misfit,
            site_errors=site_errors,
            in_table=best,
        )

    def _errors(self, measured: Observed, beds: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, ...]:
        """Standard errors of beds in the table; their shift at the most probable ``n``; their errors after it; and
        the parts of those that each nuisance parameter causes.

        With ``J`` the whitened Jacobian of ``(m, n)``, the posterior covariance is ``(J' J / scale + Cm^-1)^-1``. In
        ``Cm``, the table's range stands for the prior standard deviation of ``m``.
        """
        rows = np.arange(len(beds))
        count = len(self.nuisances)
        residual, jacobian = self._linearise(measured, beds, rows)
        effects = measured.whiten(
            self.with_nuisances(measured, beds).correlated[:, measured.correlated.shape[1] :], rows
        )
        joint = np.concatenate([jacobian, effects], axis=1)
        prior_precision = np.diag([*np.ptp(self.limits, axis=0) ** -2, *np.ones(count)])
        hessian = joint @ joint.swapaxes(1, 2) / scale[:, None, None] + prior_precision
        covariance = np.linalg.inv(hessian)
        estimates = -np.linalg.solve(effects @ effects.swapaxes(1, 2) + np.eye(count), effects @ residual[..., None])
        to_bed = np.zeros((len(beds), 2, 2 + count)) + np.eye(2, 2 + count)
        for column, nuisance in enumerate(self.nuisances, 2):
            to_bed[..., column] = self._shift(nuisance, beds) / nuisance.sigmas
        error = np.sqrt(np.einsum("nii->ni", covariance)[:, :2])
        total_error = np.sqrt(np.einsum("nip,npq,niq->ni", to_bed, covariance, to_bed))
        return error, (to_bed[..., 2:] @ estimates)[..., 0], total_error, -(to_bed @ covariance)[..., 2:]

    def _linearise(self, observed: Observed, beds: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = self.table.with_derivatives(beds)
        values[:, 0] -= observed.ratio[rows]
        values = observed.whiten(values, rows)
        return values[:, 0], values[:, 1:]

    def _local_minima(self, observed: Observed, surface: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The beds (gathers, minima, 2) at the lowest local minima, best first, and their chi-squared."""
        count = len(surface)
        minima = np.where(surface <= minimum_filter(surface, (1, 5, 5)), surface, np.inf).reshape(count, -1)
        starts = np.argpartition(minima, _STARTS, axis=1)[:, :_STARTS]
        starts = np.where(
            np.isfinite(np.take_along_axis(minima, starts, axis=1)), starts, minima.argmin(axis=1)[:, None]
        )
        found, misfits = fit_batch(
            lambda beds, rows: self._linearise(observed, beds, rows // _STARTS),
            self.grid.reshape(-1, 2)[starts.ravel()],
            *self.limits,
        )
        order = np.argsort(misfits.reshape(count, _STARTS), axis=1) + _STARTS * np.arange(count)[:, None]
        return found[order], misfits[order]


def _tabulate(site: BedSite, beds: np.ndarray, task: Task) -> np.ndarray:
    """The ratios for a grid (thicknesses, permittivities, 2) of beds, one permittivity at a time."""
    columns = run_blocks(lambda some: site.ratios(some[:, 0], np.exp(some[:1, 1])), list(beds.swapaxes(0, 1)), task)
    return np.stack(list(columns), axis=1)
