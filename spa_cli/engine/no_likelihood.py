"""Local analysis of an estimate that has no likelihood. What would need one comes out as NaN, never as a number."""

import numpy as np

from spa_cli.engine.delta import Linearised, Local


class WithoutLikelihood(Local):
    """The slopes of a smooth estimate remain, as they need only the equations that it solves."""

    def __init__(self, local: Local, smooth: bool) -> None:
        vars(self).update(vars(local))
        self.covariance = np.full(local.covariance.shape, np.nan)
        self._smooth = local if smooth else None

    def response(self, g: Linearised, name: str) -> np.ndarray:
        if self._smooth is None:
            return np.full((len(g.value), self.inputs[name].size), np.nan)
        return self._smooth.response(g, name)

    def own_response(self, g: Linearised, name: str) -> np.ndarray:
        return np.full(len(g.value), np.nan) if self._smooth is None else self._smooth.own_response(g, name)

    def largest_curvature(self, cross: np.ndarray) -> tuple[float, np.ndarray]:
        return np.nan, np.full(len(cross), np.nan)
