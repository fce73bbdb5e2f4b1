"""Hashes of keys, which are the same in every process and on both engines.

The hash is XXH64, over whole columns at once. A library would be one more thing to install on every executor.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spark_midiv.engines.batches import ROWS_AT_ONCE, tables
from spark_midiv.parsing.keys import as_key, key_bytes

Hashes = NDArray[np.uint64]

_P1, _P2, _P3, _P4, _P5 = np.array(
    [0x9E3779B185EBCA87, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9, 0x85EBCA77C2B2AE63, 0x27D4EB2F165667C5], np.uint64
)
_SEED = 42
_DRAW_STEPS = 2**40


def draws(table: pa.Table, keys: Sequence[str]) -> NDArray[np.float64]:
    """Return a uniform number for each row that depends on its keys alone, so that any layout gives the same sample.

    It comes from what Spark's ``xxhash64`` gives for the keys as text, by which saved models' fleets were sampled.
    """
    hashes = np.full(len(table), _SEED, np.uint64)
    for key in keys:
        hashes = _xxh64(key_bytes(table[key].combine_chunks()), hashes)
    return (hashes % np.uint64(_DRAW_STEPS)) / _DRAW_STEPS


def key_hashes(table: pa.Table, keys: Sequence[str]) -> Hashes:
    """Return a hash of each row's keys. Each distinct value is hashed once, and a null is a value like any other."""
    hashes = np.zeros(len(table), np.uint64)
    for key in keys:
        coded = as_key(table[key].combine_chunks()).dictionary_encode("encode")
        distinct = _xxh64(key_bytes(coded.dictionary), np.full(len(coded.dictionary), _SEED, np.uint64))
        hashes = hashes * _P1 + distinct[coded.indices.fill_null(0).to_numpy()]
    return hashes


def sharded(batches: Iterable[pa.RecordBatch], keys: Sequence[str], shards: int) -> Iterator[tuple[int, pa.Table]]:
    """Yield the rows in pieces, each with the number of the shard that their keys belong to."""
    for table in tables(batches, rows=shards * ROWS_AT_ONCE):
        shard_of = (key_hashes(table, keys) % np.uint64(shards)).astype(np.min_scalar_type(shards))
        ordered, ends = table.take(np.argsort(shard_of, kind="stable")), np.cumsum(np.bincount(shard_of))
        for shard, (start, end) in enumerate(pairwise([0, *ends])):
            if end > start:
                yield shard, ordered[start:end]


def _xxh64(values: pa.Array, seeds: Hashes) -> Hashes:
    """Return the hash of each binary value under its own seed. A null leaves the seed as it is."""
    lengths, hashes = pc.binary_length(values).fill_null(-1).to_numpy(), seeds.copy()
    for length in np.unique(lengths[lengths >= 0]).tolist():
        rows = np.flatnonzero(lengths == length)
        content = np.frombuffer(values.take(rows).buffers()[2] or b"", np.uint8, len(rows) * length)
        hashes[rows] = _of_one_length(content.reshape(len(rows), length), seeds[rows])
    return hashes


def _of_one_length(content: NDArray[np.uint8], seeds: Hashes) -> Hashes:
    length = content.shape[1]

    def words(start: int, size: int, number: int = 1) -> Hashes:
        return np.ascontiguousarray(content[:, start : start + size * number]).view(f"<u{size}").astype(np.uint64).T

    hashes = seeds + _P5
    if length >= 32:
        lanes = np.array([seeds + _P1 + _P2, seeds + _P2, seeds, seeds - _P1])
        for start in range(0, length - 31, 32):
            lanes = _round(lanes, words(start, 8, 4))
        hashes = _rotated(lanes[0], 1) + _rotated(lanes[1], 7) + _rotated(lanes[2], 12) + _rotated(lanes[3], 18)
        for lane in lanes:
            hashes = (hashes ^ _round(np.zeros_like(lane), lane)) * _P1 + _P4
    hashes = hashes + np.uint64(length)
    for start in range(length // 32 * 32, length - 7, 8):
        hashes = _rotated(hashes ^ _round(np.zeros_like(hashes), words(start, 8)[0]), 27) * _P1 + _P4
    for start in range(length // 8 * 8, length - 3, 4):
        hashes = _rotated(hashes ^ words(start, 4)[0] * _P1, 23) * _P2 + _P3
    for start in range(length // 4 * 4, length):
        hashes = _rotated(hashes ^ words(start, 1)[0] * _P5, 11) * _P1
    for shift, prime in ((33, _P2), (29, _P3)):
        hashes = (hashes ^ hashes >> np.uint64(shift)) * prime
    return hashes ^ hashes >> np.uint64(32)


def _round(lanes: Hashes, words: Hashes) -> Hashes:
    return _rotated(lanes + words * _P2, 31) * _P1


def _rotated(words: Hashes, bits: int) -> Hashes:
    return words << np.uint64(bits) | words >> np.uint64(64 - bits)
