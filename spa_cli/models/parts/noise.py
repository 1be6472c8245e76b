"""Random numbers in lanes, each lane from its own stream, so that a replicate does not depend on its neighbours."""

from collections.abc import Iterable

import numpy as np


class Noise:
    def __init__(self, seed: int, replicates: Iterable[int]) -> None:
        # The stream of replicate k is the one that SeedSequence(seed).spawn gives in place k.
        self.streams = [np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(k,))) for k in replicates]

    def __len__(self) -> int:
        return len(self.streams)

    def only(self, lanes: np.ndarray) -> "Noise":
        some = Noise(0, ())
        some.streams = [self.streams[k] for k in lanes]
        return some

    def normal(self, *shape: int) -> np.ndarray:
        return np.stack([rng.standard_normal(shape) for rng in self.streams], axis=-1)

    def student_t(self, df: float, size: int) -> np.ndarray:
        return np.stack([rng.standard_t(df, size) for rng in self.streams], axis=-1)

    def uniform(self, size: int) -> np.ndarray:
        return np.stack([rng.random(size) for rng in self.streams], axis=-1)

    def shares(self, sample_sizes: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """The shares in one multinomial sample for each row of `expected`, which is (samples, ..., lanes)."""
        sizes = np.maximum(np.round(sample_sizes), 1).astype(int)
        flat = np.broadcast_to(expected, (*expected.shape[:-1], len(self))).reshape(len(sizes), -1, len(self))
        flat = np.nan_to_num(flat).clip(1e-300, 1)
        flat = flat / flat.sum(axis=1, keepdims=True)
        counts = np.stack([rng.multinomial(sizes, flat[..., k]) for k, rng in enumerate(self.streams)], axis=-1)
        return (counts / sizes[:, None, None]).reshape(*expected.shape[:-1], len(self))
