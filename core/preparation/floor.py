"""The floor of a record: ringing and echoes through the air, which outlast the ground's echoes and pass for them.

A floor is coherent and may lie far above the noise. Loss in the ground does not weaken it, so nothing can be measured
there. It fades steadily, and any of four signs gives it away:

- **One waveform.** Much of the late record is the same at places far apart, although the early record is not.
- **Continuity.** From some time on, the waveform hardly changes between neighbours, although it did before.
- **A knee.** The ground's echoes fall steeply, by absorption, and then the level falls several times more slowly.
- **A shadow that heals.** The dimmest places stop falling, and the rest of the site comes down to meet them.

Real echoes carry the mark of all the ground above them. So for continuity or a knee to count, the late level must also
be alike from place to place.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: A floor, and a shadow, last at least this many windows. A single reflection fills little more than one.
_MIN_WINDOWS = 1.75
#: Levels are alike if two thirds of them lie within this many dB. Coupling alone varies about as much.
_ALIKE_DB = 3.0
#: A floor keeps within this RMS of a straight line in dB. One waveform, which no averaging smooths, beats by more.
_MAX_ROUGHNESS_DB, _MAX_BEATS_DB = 1.5, 4.0
#: Through most of the late record, ringing gives distant traces at least this correlation. Bedding gives about 0.
_MIN_COMMON = 0.15
#: The standard deviation of the correlation of two unrelated traces in a window: about six independent samples.
_PAIR_SCATTER = 0.4
#: Ringing has at least this continuity. Bedding has up to 0.7 on our full-wave sites, and less on real ones.
_MIN_CONTINUITY = 0.75
#: Where it has this share of the power, the floor rules.
_RULING_SHARE = 0.4
#: Before a knee, absorption takes at least this many dB, at this many times the rate that follows.
_MIN_FALL_DB, _MIN_STEEPNESS = 10.0, 3.0
#: The dimmest places are this share of all. They are in shadow when this many dB weaker than is usual.
_DIMMEST, _SHADOW_DB = 0.08, 6.0


@dataclass(frozen=True, eq=False)
class Floor:
    """At `time_ns` it has the level `level_db`, and after them it falls by `fall_db_ns`.

    `shape` is its spectrum at 0 dB, and `rules` is a mask of the times at which the record holds little else.
    """

    time_ns: np.ndarray
    level_db: np.ndarray
    rules: np.ndarray
    fall_db_ns: float
    shape: np.ndarray

    def rules_at(self, time_ns: np.ndarray) -> np.ndarray:
        return np.interp(time_ns, self.time_ns, 1.0 * self.rules, 0, 1) > 0.5

    def power(self, time_ns: np.ndarray) -> np.ndarray:
        """(times, frequencies)."""
        level_db = np.interp(time_ns, self.time_ns, self.level_db)
        level_db -= self.fall_db_ns * np.maximum(time_ns - self.time_ns[-1], 0)
        return np.outer(10 ** (level_db / 10), self.shape)


@dataclass(frozen=True, eq=False)
class Decay:
    """How a site's record fades between the direct wave and the noise, in windows of `window_ns` at `time_ns`.

    `level_db` is the typical level, and `runs_db` (runs, times) that of runs of neighbouring traces.
    `continuity` is the correlation of traces two wavelengths apart, and `common` that of so many independent `pairs` of
    distant ones. The noise is taken out of all four.
    """

    time_ns: np.ndarray
    window_ns: float
    level_db: np.ndarray
    runs_db: np.ndarray
    continuity: np.ndarray
    common: np.ndarray
    pairs: int

    @property
    def starts(self) -> np.ndarray:
        """The windows at which a floor could start."""
        return np.flatnonzero(self.time_ns <= self.time_ns[-1] - _MIN_WINDOWS * self.window_ns)[1:]

    def is_alike(self, start: int) -> bool:
        """Whether the mean level from `start` on differs little between places, or less than the earlier one does."""
        before_db, after_db = (
            np.ptp(np.percentile(part.mean(axis=1), [16, 84])) for part in np.split(self.runs_db, [start], axis=1)
        )
        return bool(after_db <= max(_ALIKE_DB, 0.7 * before_db))

    def trend(self, level_db: np.ndarray, chosen: np.ndarray | slice) -> tuple[np.ndarray, float]:
        """A floor's straight line through the `chosen` windows, at all times, and their RMS distance from it.

        Reflections stand above a floor, so the windows far above a first line are left out. The line is carried a long
        way back, where too steep a one would swallow good signal, so its slope is eased by its standard error.
        """
        time_ns, level_db = self.time_ns[chosen], level_db[chosen]
        residual_db = level_db - np.polyval(np.polyfit(time_ns, level_db, 1), time_ns)
        scatter_db = float(residual_db.std())
        if (low := residual_db <= scatter_db).sum() > 1:
            time_ns, level_db = time_ns[low], level_db[low]
        slope_se = max(scatter_db, _MAX_ROUGHNESS_DB) / time_ns.std() / np.sqrt(1 + np.ptp(time_ns) / self.window_ns)
        slope = min(np.polyfit(time_ns, level_db, 1)[0] + slope_se, 0)
        return level_db.mean() + slope * (self.time_ns - time_ns.mean()), scatter_db


def find_floor(decay: Decay, shape: np.ndarray) -> Floor | None:
    """None if the record shows no floor. `shape` (times, frequencies) is the typical spectrum over its level."""
    if len(decay.time_ns) < 2 or not len(decay.starts):
        return None
    found = _after_knee(decay) or _one_waveform(decay) or _continuous(decay) or _under_shadow(decay)
    if found is None:
        return None
    (trend_db, rules), time_ns = found, decay.time_ns
    # Under the ground's echoes it keeps its trend, or the beats that all places share. No place is dimmer than it.
    level_db = np.clip(_share_db(decay, decay.common), trend_db, trend_db + 2 * _MAX_BEATS_DB)
    level_db = np.where(rules, level_db, np.minimum(level_db, np.percentile(decay.runs_db, 100 * _DIMMEST, axis=0)))
    fall_db_ns = max(float(trend_db[0] - trend_db[-1]) / (time_ns[-1] - time_ns[0]), 0.0)
    return Floor(time_ns, level_db, rules, fall_db_ns, np.median(shape[len(shape) // 2 :], axis=0))


def _share_db(decay: Decay, share: np.ndarray) -> np.ndarray:
    """The level of a share of the power. A share too small to tell from none has no level."""
    return np.where(share >= _MIN_COMMON, decay.level_db + 10 * np.log10(np.clip(share, _MIN_COMMON, 1)), -np.inf)


def _one_waveform(decay: Decay) -> tuple[np.ndarray, np.ndarray] | None:
    """The floor's trend in dB at each time, and a mask of the times at which it rules."""
    common, order = decay.common, np.arange(len(decay.time_ns))
    late = order >= min(len(order) // 2, decay.starts[-1])
    by_chance = _PAIR_SCATTER / np.sqrt(decay.pairs * np.ptp(decay.time_ns[late]) / decay.window_ns)
    is_shared = np.median(common[late]) >= max(_MIN_COMMON, 3 * by_chance, 2 * common[~late].min())
    if (
        not is_shared
        or (late & (common >= _MIN_COMMON)).sum() < 2
        or decay.trend(decay.level_db, late)[1] > _MAX_BEATS_DB
    ):
        return None
    # Ringing drifts with the antenna's coupling, so neighbours may share more of it than distant places do.
    share = np.maximum(common, decay.continuity * (decay.continuity >= _MIN_CONTINUITY))
    unbroken = np.minimum.accumulate((late | (share >= _RULING_SHARE))[::-1])[::-1]
    trend_db = decay.trend(_share_db(decay, share), unbroken & (common >= _MIN_COMMON))[0]
    return trend_db, (share >= _RULING_SHARE) & (decay.level_db <= trend_db + 2 * _MAX_BEATS_DB)


def _continuous(decay: Decay) -> tuple[np.ndarray, np.ndarray] | None:
    """The same, from the continuity that exceeds the ground's own."""
    continuity, order = decay.continuity, np.arange(len(decay.time_ns))
    is_ringing, of_ground = continuity >= _MIN_CONTINUITY, np.clip(np.minimum.accumulate(continuity), 0, 1)
    for start in decay.starts[(is_ringing & (of_ground <= _MIN_CONTINUITY / 2))[decay.starts]]:
        if min(half.mean() for half in np.array_split(is_ringing[start:], 2)) >= 0.5 and decay.is_alike(start):
            rules = is_ringing & (order >= start)
            trend_db, beats_db = decay.trend(
                _share_db(decay, (continuity - of_ground[start]) / (1 - of_ground[start])), rules
            )
            if beats_db <= _MAX_BEATS_DB:
                return trend_db, rules
    return None


def _after_knee(decay: Decay) -> tuple[np.ndarray, np.ndarray] | None:
    """The same, from two straight lines that meet, fitted to the level with spherical spreading taken out."""
    time_ns, fits = decay.time_ns, []
    absorbed_db = decay.level_db + 20 * np.log10(np.maximum(time_ns, decay.window_ns / 2))
    for start in decay.starts[time_ns[decay.starts] >= time_ns[0] + decay.window_ns]:
        lag_ns = time_ns - time_ns[start]
        design = np.column_stack([np.ones(len(lag_ns)), -np.minimum(lag_ns, 0), -np.maximum(lag_ns, 0)])
        model = np.linalg.lstsq(design, absorbed_db, rcond=None)[0]
        fits.append((np.sum((absorbed_db - design @ model) ** 2), start, *model[1:]))
    if not fits:
        return None
    _, start, before_db_ns, after_db_ns = min(fits)
    rules = np.arange(len(time_ns)) >= start
    trend_db, roughness_db = decay.trend(decay.level_db, rules)
    is_knee = before_db_ns >= max(_MIN_FALL_DB / (time_ns[start] - time_ns[0]), _MIN_STEEPNESS * after_db_ns)
    return (trend_db, rules) if is_knee and roughness_db <= _MAX_ROUGHNESS_DB and decay.is_alike(start) else None


def _under_shadow(decay: Decay) -> tuple[np.ndarray, np.ndarray] | None:
    """The same, from the level of the dimmest places. Ground that only lacks beds would brighten again below them."""
    time_ns, weaker_db = decay.time_ns, np.median(decay.runs_db, axis=0) - decay.runs_db
    dimmest = np.argsort(-np.maximum(weaker_db, 0).mean(axis=1))[: max(round(_DIMMEST * len(weaker_db)), 2)]
    shadow_db = weaker_db[dimmest].mean(axis=0)
    in_shadow, is_late = shadow_db >= _SHADOW_DB, time_ns >= time_ns[-1] - decay.window_ns
    if in_shadow.mean() * np.ptp(time_ns) < _MIN_WINDOWS * decay.window_ns or in_shadow[is_late].any():
        return None
    deepest = int(shadow_db.argmax())
    trend_db, roughness_db = decay.trend(decay.runs_db[dimmest].mean(axis=0), np.s_[deepest:])
    rules = np.arange(len(time_ns)) > np.flatnonzero(in_shadow)[-1]
    has_healed = shadow_db[is_late].mean() <= min(_ALIKE_DB, shadow_db[deepest] / 3) and trend_db[-1] < trend_db[0]
    return (trend_db, rules) if has_healed and roughness_db <= _MAX_ROUGHNESS_DB else None
