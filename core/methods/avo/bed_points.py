"""Which gathers hold a bed, and the points that say so."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix, diags, identity
from scipy.spatial import cKDTree

from ...estimators.bed_ratios import BedSite
from ...estimators.bed_search import Beds, BedSearch
from ...estimators.graded import Rivals
from ...estimators.observed import Observed
from ...gathers.gathers import Gathers
from ...mapping.spacing import sampling
from ...physics.materials import LIGHT_M_NS
from ...support.columns import joined
from ...support.flags import FLAG, FLAGS
from .ratio import MIN_BACKGROUND, AvoRatio

#: One model beats another if it lowers chi-squared by this much, which pure noise does about once in a thousand.
#: Empirical: judgement.
_MIN_DELTA_CHI2 = 16.0
#: Somewhere, a bed must beat a sharp boundary by this many times as much as is typical in the background, whose
#: scatter need not be noise. Chi-squared of two degrees of freedom exceeds its median so much once in a thousand.
_OVER_BACKGROUND = 10.0
#: The weaker echo of a thick bed is this many times that of the background's bedding.
#: Empirical: full-wave gathers over bedded ground.
_OVER_BEDDING = 3.0
#: Three standard deviations of one parameter. That is enough if a neighbouring gather says the same.
_WEAK_DELTA_CHI2 = 9.0
#: A model that leaves a higher reduced chi-squared is flagged.
#: Empirical: judgement.
_MAX_MISFIT = 6.0
#: A thickness whose 95 % interval spans more than this factor is flagged as vague.
#: Empirical: judgement.
_MAX_INTERVAL_RATIO = 4.0
#: Two beds agree if they differ by less than this many standard errors.
_AGREEING_SIGMAS = 2.0
#: The next line lies within this many times the usual spacing.
_NEXT_LINE = 1.5


@dataclass(frozen=True)
class BedFit:
    """The gathers `numbers`, which share a table. `observed`, `beds` and `rivals` have a row for each."""

    numbers: np.ndarray
    search: BedSearch
    observed: Observed
    beds: Beds
    rivals: Rivals


@dataclass(frozen=True)
class BedPoints:
    """`flag` has the points' flags as codes.

    `errors` has the parts of the standard errors, each of shape (unflagged points, 2) for the thickness and the
    permittivity: "random", "local", "background", and one for each nuisance parameter. Those last have the sign of the
    value's error if the parameter is truly higher than it was taken to be.
    """

    points: dict[str, np.ndarray]
    flag: np.ndarray
    errors: dict[str, np.ndarray]

    @classmethod
    def of(cls, ratios: AvoRatio, fits: list[BedFit], random_fraction: float) -> BedPoints:
        """`random_fraction` is that of `BedData`."""
        numbers, beds = np.concatenate([fit.numbers for fit in fits]), joined([fit.beds for fit in fits])
        flag = ratios.flag.copy()
        flag[numbers] = codes = _flags(ratios, fits, numbers)
        good = codes == 0
        scatter = np.sqrt(np.maximum(beds.error**2 - (beds.site_errors**2).sum(axis=2), 1e-12))
        # Correlated gathers count for fewer, as in an autoregression.
        independent = ratios.modes[0].background.sum() * random_fraction / (2 - random_fraction)
        background = scatter / np.sqrt(independent + 1)
        random, local = (background * np.sqrt(independent * part) for part in (random_fraction, 1 - random_fraction))
        site = fits[0].search.site
        fresnel_m = site.velocity_m_ns * np.sqrt(site.t0_ns * ratios.gathers.period_ns) / 2
        weights = _pooling(ratios.gathers.places_m[numbers], beds.best, scatter, good, 2 * fresnel_m)
        best = weights @ beds.best
        low, high = (np.clip(best + end - beds.best, *fits[0].search.limits) for end in (beds.low, beds.high))
        points = ratios.gathers.columns()
        has_values = np.isin(codes, [0, FLAG["graded"], FLAG["ambiguous"], FLAG["vague"]])
        for name, values in replace(beds, best=best, low=low, high=high).columns().items():
            points[name] = np.full(len(flag), np.nan)
            points[name][numbers] = np.where(has_values | (name == "misfit"), values, np.nan)
        points["bed_m"][flag == FLAG["no_bed"]] = 0.0
        points.update(ratio_near=ratios.points["ratio_near"], flag=np.array(FLAGS, object)[flag])
        parts = {"random": random, "local": local, "background": background}
        parts.update(zip((one.name for one in fits[0].search.nuisances), np.moveaxis(beds.site_errors, 2, 0)))
        # The second parameter is a logarithm, so its errors are relative ones.
        units = np.column_stack([np.ones(len(best)), np.exp(best[:, 1])])
        return cls(points, flag, {name: (part * units)[good] for name, part in parts.items()})


def _pooling(
    places_m: np.ndarray, beds: np.ndarray, scatter: np.ndarray, good: np.ndarray, reach_m: float
) -> csr_matrix:
    """Weights that average each `good` bed with those within reach that agree with it. Other rows stay as they are.

    Echoes of bedding shift a bed's two echoes alike over a Fresnel zone, and differently in the next. What
    averaging gains is not taken off the errors.
    """
    own, other = cKDTree(places_m).query_pairs(reach_m, output_type="ndarray").T
    agree = (np.abs(beds[own] - beds[other]) < _AGREEING_SIGMAS * np.hypot(scatter[own], scatter[other])).all(axis=1)
    kept = good[own] & good[other] & agree
    pairs = csr_matrix((np.ones(kept.sum()), (own[kept], other[kept])), shape=(len(good), len(good)))
    pairs = pairs + pairs.T + identity(len(good))
    return diags(1 / (pairs @ np.ones(len(good)))) @ pairs


def _flags(ratios: AvoRatio, fits: list[BedFit], numbers: np.ndarray) -> np.ndarray:
    beds, rivals = joined([fit.beds for fit in fits]), joined([fit.rivals for fit in fits])
    freedom = np.concatenate([fit.observed.freedom for fit in fits])
    misfit = np.minimum(rivals.bed, rivals.graded) / freedom
    scale = np.maximum(misfit, 1)
    own, other = neighbours = _neighbours(ratios.gathers, numbers)
    background = ratios.modes[0].background[numbers]
    is_bedding = _is_bedding(beds.best, fits[0].search.site, background)
    is_bed = _is_bed(rivals, beds.best[:, 0], scale, background, neighbours, is_bedding)
    gain = (rivals.sharp - rivals.graded) / scale
    is_sharp = gain < _MIN_DELTA_CHI2
    is_sharp[own[np.minimum(gain[own], gain[other]) > _WEAK_DELTA_CHI2]] = False
    lowest, highest = fits[0].search.limits
    reasons = {
        "misfit": np.where(is_bed, beds.misfit * fits[0].observed.usual_misfit, misfit) > _MAX_MISFIT,
        "no_bed": ~is_bed & is_sharp,
        "graded": ~is_bed,
        "bound": ((beds.in_table > highest - 1e-6) | (beds.in_table < lowest + 1e-6)).any(axis=1),
        "ambiguous": np.isfinite(beds.second[:, 0]),
        "vague": beds.high[:, 0] > _MAX_INTERVAL_RATIO * beds.low[:, 0],
    }
    return np.select(list(reasons.values()), [FLAG[name] for name in reasons])


def _is_bedding(beds: np.ndarray, site: BedSite, background: np.ndarray) -> np.ndarray:
    """Where the best bed is just the boundary and one echo of the ordinary bedding beside it.

    A bed over a quarter of a wavelength thick has two echoes that stand apart. In clean ground the fit takes the
    clearest echo of bedding for the weaker of them, so the background shows how strong those are.
    """
    bed_m, log_eps = beds.T
    apart = bed_m * np.exp(log_eps / 2) > 250 * LIGHT_M_NS / site.wavelet.dominant_mhz
    weaker = np.abs(log_eps[:, None] - np.log([site.eps_above, site.eps_below])).min(axis=1)
    usual = weaker[apart & background]
    return apart & (weaker < _OVER_BEDDING * (np.median(usual) if len(usual) >= MIN_BACKGROUND else 0))


def _is_bed(
    rivals: Rivals,
    bed_m: np.ndarray,
    scale: np.ndarray,
    background: np.ndarray,
    neighbours: np.ndarray,
    is_bedding: np.ndarray,
) -> np.ndarray:
    """Where a bed beats both its rivals, in a patch that somewhere stands out from the background; and at its edge.

    No data can tell a very thin bed from a graded boundary. But a bed thins out, so the gather next to it counts if
    it is thinner, and a graded boundary does no better.
    """
    over_sharp, over_graded = rivals.sharp - rivals.bed, rivals.graded - rivals.bed
    usual = np.median(over_sharp[background])
    over_graded = np.where(is_bedding, -np.inf, over_graded)
    beats = over_graded > _WEAK_DELTA_CHI2 * scale
    stands_out = over_sharp > np.maximum(_MIN_DELTA_CHI2 * scale, _OVER_BACKGROUND * usual)
    own, other = neighbours
    found = stands_out & (over_graded > _MIN_DELTA_CHI2 * scale)
    while (joining := found[own] & beats[other] & ~found[other]).any():
        found[other[joining]] = True
    ties = stands_out & (over_graded > -_WEAK_DELTA_CHI2)
    found[other[found[own] & ties[other] & (bed_m[other] < bed_m[own])]] = True
    return found


def _neighbours(gathers: Gathers, numbers: np.ndarray) -> np.ndarray:
    """Pairs (2, any) of rows of `numbers`: each gather with those beside it, and with the nearest on the next lines."""
    places_m = gathers.places_m[numbers]
    line = np.unique(gathers.columns()["line"][numbers], return_inverse=True)[1]
    order = np.argsort(numbers)
    beside = np.array([order[:-1], order[1:]])[:, (np.diff(numbers[order]) == 1) & (np.diff(line[order]) == 0)]
    pairs = (
        cKDTree(places_m).query_pairs(_NEXT_LINE * (sampling(gathers.places_m).across or 0), output_type="ndarray").T
    )
    pairs = pairs[:, line[pairs[0]] != line[pairs[1]]]
    pairs = np.hstack([pairs, pairs[::-1]])
    pairs = pairs[:, np.argsort(np.hypot(*(places_m[pairs[0]] - places_m[pairs[1]]).T))]
    nearest = np.unique(pairs[0] * len(numbers) + line[pairs[1]], return_index=True)[1]
    return np.hstack([beside, beside[::-1], pairs[:, nearest]])
