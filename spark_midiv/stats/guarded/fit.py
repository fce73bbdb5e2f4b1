"""The default method, fitted to one fleet."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from spark_midiv.stats.cells import Bins, Grid, IntArray
from spark_midiv.stats.fitted import FloatArray, Measures, Method, Sequences
from spark_midiv.stats.guarded.baseline import Baseline, learned, paired, referred
from spark_midiv.stats.guarded.consensus import Consensus
from spark_midiv.stats.guarded.lens import Lens, lenses_of
from spark_midiv.stats.guarded.omega import best_omega
from spark_midiv.stats.guarded.pairs import shares_of
from spark_midiv.stats.guarded.saving import decode, encode
from spark_midiv.stats.guarded.tails import strongest
from spark_midiv.stats.guarded.view import Findings, ViewFit

_ENOUGH_SEQUENCES = 20
_CONSENSUS_SEQUENCES = 300
_CELLS_AT_ONCE = 2**16


@dataclass(frozen=True)
class Parameters:
    """All that a saved model holds of a fleet."""

    omega: float
    views: tuple[ViewFit, ...]
    consensus: Consensus | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class GuardedFit:
    """Scores a sequence by the strongest of its tests: each lens on each view, their consensus, and each contrast."""

    grid: Grid
    method: Method
    parameters: Parameters

    @classmethod
    def fit(cls, grid: Grid, method: Method, fleet: Sequences, reference: Sequences | None) -> "GuardedFit":
        tables = [fleet.counts[:, cells].astype(np.float64) for cells in grid.slices]
        baselines = [_baseline(grid, view, table, reference) for view, table in enumerate(tables)]
        warnings = _warnings(fleet, reference, baselines)

        def fit_at(omega: float) -> GuardedFit:
            rng = np.random.default_rng(method.seed)
            parts = zip(_lenses(grid, method, omega), grid.views, tables, baselines, strict=True)
            views = (ViewFit.fit(lenses, view.shape, table, baseline, rng) for lenses, view, table, baseline in parts)
            parameters = Parameters(omega, tuple(views), None, warnings)
            consensus = cls(grid, method, parameters)._consensus(fleet.counts)
            # Passing through the saved form makes a model score exactly as the run that wrote it.
            return cls.from_json(grid, method, encode(replace(parameters, consensus=consensus)))

        if isinstance(method.omega, str):
            return best_omega(fit_at, lambda fitted: fitted.measure(fleet.counts).score)
        return fit_at(float(method.omega))

    def typical_for(self, counts: IntArray) -> FloatArray:
        parts = zip(self.parameters.views, self.grid.slices, strict=True)
        return np.hstack([paired(counts[:, cells].astype(np.float64), view.centres).centres for view, cells in parts])

    @property
    def facts(self) -> dict[str, float]:
        views = self.parameters.views
        return {
            **({"omega": self.parameters.omega} if self.method.divergence == "mi" else {}),
            "regimes": max(len(view.centres) for view in views),
            "dispersion": max(view.dispersion.values[1] for view in views),
            "shared_departure": max(sum(view.weights) for view in views),
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.parameters.warnings

    def measure(self, counts: IntArray) -> Measures:
        divergence, score = np.empty((2, len(counts)))
        rows = max(_CELLS_AT_ONCE // max(view.size for view in self.grid.views), 1)
        for start in range(0, len(counts), rows):
            batch = slice(start, start + rows)
            divergence[batch], score[batch] = self._measure(counts[batch])
        return Measures(divergence, score, ndtr(-score))

    def measure_columns(self, counts: IntArray) -> tuple[FloatArray, FloatArray]:
        found = self._by_view(counts)[: len(self.grid.bins)]
        tests = [np.array(view.scores) for view in found]
        scores = [strongest(own, *np.full((2, len(own)), 1 / len(own))) for own in tests]
        return np.column_stack([view.divergences for view in found]), np.column_stack(scores)

    def to_json(self) -> dict[str, Any]:
        return dict(encode(self.parameters))

    @classmethod
    def from_json(cls, grid: Grid, method: Method, saved: dict[str, Any]) -> "GuardedFit":
        return cls(grid, method, decode(Parameters, saved))

    def _measure(self, counts: IntArray) -> tuple[FloatArray, FloatArray]:
        found = self._by_view(counts)
        scores = [score for view in found for score in view.scores]
        if consensus := self.parameters.consensus:
            scores.append(consensus.score(scores))
        scores += [side for view in found for side in view.sides]
        return np.max([view.divergences for view in found], axis=0), strongest(np.array(scores), *self._weights)

    def _by_view(self, counts: IntArray) -> list[Findings]:
        parts = zip(self.parameters.views, self._lenses, self.grid.slices, strict=True)
        return [view.measure(lenses, counts[:, cells].astype(np.float64)) for view, lenses, cells in parts]

    def _consensus(self, counts: IntArray) -> Consensus | None:
        if len(self.grid.bins) == 1 or len(counts) < _ENOUGH_SEQUENCES:
            return None
        found = self._by_view(counts[:: max(len(counts) // _CONSENSUS_SEQUENCES, 1)])
        return Consensus.fit([score for view in found for score in view.scores])

    @cached_property
    def _lenses(self) -> list[tuple[Lens, ...]]:
        return _lenses(self.grid, self.method, self.parameters.omega)

    @cached_property
    def _weights(self) -> FloatArray:
        """Each test's share of a common p-value, and of a rare one. The contrasts take the most that any claims."""
        views = self.parameters.views
        claims = np.array([view.contrast.claims(len(views)) for view in views if view.contrast]).reshape(-1, 2, 2)
        share = claims.sum(axis=2).max(axis=0, initial=0.0)[:, None]
        lenses = sum(len(view.lenses) for view in views)
        plain = np.array([1.0] * lenses + [lenses] * bool(self.parameters.consensus))
        sides = claims.swapaxes(0, 1).reshape(2, -1)
        return np.hstack([(1 - share) * shares_of(plain), share * shares_of(sides)])


def _bins(grid: Grid, view: int) -> Bins | None:
    """Return the bins of a view that is a column; a joint view has none."""
    return grid.bins[view] if view < len(grid.bins) else None


def _lenses(grid: Grid, method: Method, omega: float) -> list[tuple[Lens, ...]]:
    return [lenses_of(replace(method, omega=omega), _bins(grid, view)) for view in range(len(grid.views))]


def _baseline(grid: Grid, view: int, fleet: FloatArray, reference: Sequences | None) -> Baseline:
    if reference is None:
        return learned(fleet)
    counts, pooled = (part[..., grid.slices[view]].astype(np.float64) for part in (reference.counts, reference.pooled))
    return referred(fleet, counts, pooled, _bins(grid, view))


def _warnings(fleet: Sequences, reference: Sequences | None, baselines: list[Baseline]) -> tuple[str, ...]:
    warnings = []
    if fleet.total + (reference.total if reference else 0) < _ENOUGH_SEQUENCES:
        warnings.append(
            f"fewer than {_ENOUGH_SEQUENCES} sequences are too few to calibrate well, so p-values are rough; "
            "add sequences, or a --reference with ids"
        )
    if len(fleet.counts) > 2 and any(baseline.drifted for baseline in baselines):
        warnings.append(
            "most sequences differ from the reference; if they are the new normal, run without --reference or renew it"
        )
    return tuple(warnings)
