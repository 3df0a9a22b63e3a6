"""The waveform fits of all places, each by itself or all together, and their values at the traces."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...mapping.neighbourhoods import quick_tree
from ...support.running import Task, run_blocks, spans
from . import joint
from .waveform_data import Places
from .waveform_errors import Posterior
from .waveform_model import STEP, TAU
from .waveform_points import FIELDS, RECORD, is_explained, layer_fit, no_fit
from .waveform_site import Site

#: A trace takes its values from up to this many places: the corners of a square.
_CORNERS = 4
_TRACES_AT_ONCE = 20_000


class PlaceFits:
    """Of the layers `sought`, which count from 0. Results are arrays of `RECORD`, as (places, layers sought)."""

    def __init__(
        self, places: Places, site: Site, sought: Sequence[int], loss_band_mhz: Sequence[float], task: Task
    ) -> None:
        self._places, self._site, self._sought, self._loss_band_mhz = places, site, sought, loss_band_mhz
        self._stretch = [site.stretch(layer, part) for layer, part in task.each(sought)]

    def singly(self, task: Task) -> np.ndarray:
        return self._records(None, None, task)

    def jointly(self, task: Task) -> tuple[np.ndarray, dict[int, joint.Joint]]:
        """Also the inversion of each layer that was explained somewhere.

        Each place gives its likelihood, those are inverted together, and each is refitted with the relaxations held.
        """
        places, layers = self._places, self._site.layers
        first, inverting, second = task.parts(10, 1, 10)
        parameters = np.zeros((places.count, *layers.free.shape))
        products = np.zeros((len(self._sought), places.count, 1 + joint.TERMS, 1 + joint.TERMS))
        random_share = np.full(products.shape[:2], np.nan)

        def work(index: int) -> None:
            if place := places.at(index):
                fit = Posterior(self._site.fit(place), at_nodes=True)
                parameters[index] = fit.parameters
                for number, layer in enumerate(self._sought):
                    if is_explained(fit, layer):
                        variances = fit.parts(layer)[:, layers.unknown(layer)] ** 2
                        products[number, index] = fit.products(layer)
                        random_share[number, index] = variances[0] / variances.sum()

        list(run_blocks(work, range(places.count), first.in_turn()))
        # A sliver at the site's edge borrows its neighbours' traces, which must not count twice.
        traces = np.bincount(places.of_trace)
        cover = np.minimum(traces / np.percentile(traces, 75), 1)
        left, found = np.full((places.count, layers.count, 2), np.nan), {}
        for (number, layer), part in inverting.each(list(enumerate(self._sought))):
            if not (good := random_share[number] > 0).any():
                continue
            precision = np.maximum(layers.prior_sd[layer, :2], 1e-6) ** -2.0
            prior = layers.bounds[:, layer, :2], layers.prior_mean[layer, :2], precision
            data = joint.Likelihoods(parameters[good, layer, :2], products[number, good], *prior)
            weights = cover[good] / np.median(random_share[number, good])
            found[layer] = one = joint.invert(data, weights, places.centres_m[good], places.spacing_m, part)
            parameters[good, layer, :2], left[good, layer] = one.parameters, one.left
        return self._records(parameters, left, second), found

    def _records(self, parameters: np.ndarray | None, left: np.ndarray | None, task: Task) -> np.ndarray:
        """`left` is (places, layers, 2), and NaN where a layer took no part in the joint inversion."""
        site = self._site

        def work(index: int) -> list[np.ndarray]:
            if not (place := self._places.at(index)):
                return [no_fit(self._places.flag(index))] * len(self._sought)
            held = np.zeros_like(site.layers.free)
            if parameters is None or left is None:
                fit, smoothed = Posterior(site.fit(place)), {}
            else:
                held[:, [STEP, TAU]] = site.layers.table.empty & np.isfinite(left[index])
                fit = Posterior(site.refit(place, parameters[index], held))
                smoothed = {layer: left[index, layer] for layer in self._sought if held[layer].any()}
            return [
                layer_fit(fit, layer, self._loss_band_mhz, stretch, smoothed.get(layer))
                for layer, stretch in zip(self._sought, self._stretch)
            ]

        return np.array(list(run_blocks(work, range(self._places.count), task.in_turn())), RECORD)


def at_traces(records: np.ndarray, places: Places, traces_m: np.ndarray, task: Task) -> np.ndarray:
    """One layer's `FIELDS` as (fields, traces), interpolated between the places that have the flag of a trace's own."""
    values, flag = np.array([records[name] for name in FIELDS]), records["flag"]
    tree, found = quick_tree(places.centres_m), np.empty((len(FIELDS), len(traces_m)))
    for (start, stop), _ in task.each(spans(len(traces_m), _TRACES_AT_ONCE)):
        own = places.of_trace[start:stop, None]
        away_m, near = tree.query(traces_m[start:stop], range(1, min(_CORNERS, places.count) + 1))
        weights = np.maximum(1 - away_m / places.spacing_m, 0) * (flag[near] == flag[own])
        change = np.nansum(weights * (values[:, near] - values[:, own]), axis=2)
        found[:, start:stop] = values[:, own[:, 0]] + change / (weights.sum(axis=1) + 1e-300)
    return found
