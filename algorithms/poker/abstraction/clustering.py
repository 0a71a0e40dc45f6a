"""k-means under the L1 distance, which for our features is the earth mover's distance."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.features import SCALE, WIDTH, Feature
from open_spiel_dls.kernel_cache import cached_njit

_ROUNDS = 20


def cluster(points: Feature, size: int, rng: np.random.Generator) -> Feature:
    """[bucket, WIDTH]: at most `size` distinct centroids, in rising order of their sums."""
    centroids = _ordered(points[_spread_out(points, rng.random(size))])
    for _ in range(_ROUNDS):
        moved = _ordered(_means(points, nearest(points, centroids), centroids))
        if np.array_equal(moved, centroids):
            break
        centroids = moved
    return centroids


def _ordered(centroids: Feature) -> Feature:
    distinct = np.unique(centroids, axis=0)
    return distinct[np.argsort(distinct.sum(axis=1), kind="stable")]


@cached_njit(nogil=True)
def nearest(points: Feature, centroids: Feature) -> NDArray[np.uint16]:
    """[point]: its nearest centroid, the first of equals; 0 for a blocked hand's feature.

    Two sums differ by no more than the distance, so the search works outwards from the
    point's own sum, and stops where no nearer centroid can lie.
    """
    sums = np.empty(len(centroids), np.int64)
    for bucket in range(len(centroids)):
        sums[bucket] = _sum(centroids, bucket)
    buckets = np.zeros(len(points), np.uint16)
    for point in range(len(points)):
        if points[point, 0] > SCALE:
            continue
        own = _sum(points, point)
        start = np.searchsorted(sums, own)
        best = (SCALE * WIDTH + 1) << 16  # The distance, and in the low bits the bucket.
        for step in range(len(sums)):
            up, down = min(start + step, len(sums) - 1), max(start - 1 - step, 0)
            best = min(best, _distance(points, point, centroids, up) << 16 | up)
            best = min(best, _distance(points, point, centroids, down) << 16 | down)
            above = up < len(sums) - 1 and sums[up] - own <= best >> 16
            below = down > 0 and own - sums[down] <= best >> 16
            if not (above or below):
                break
        buckets[point] = best & 0xFFFF
    return buckets


@cached_njit(nogil=True)
def _spread_out(points: Feature, draws: NDArray[np.float64]) -> NDArray[np.int64]:
    """k-means++: draws points by their squared distance from those already drawn."""
    gaps = np.full(len(points), SCALE * WIDTH, np.int64)
    total = gaps[0] ** 2 * len(points)
    chosen = np.empty(len(draws), np.int64)
    for count, draw in enumerate(draws):
        if total == 0:
            return chosen[:count]
        pick, rest = -1, min(int(draw * total), total - 1)
        while rest >= 0:
            pick += 1
            rest -= gaps[pick] * gaps[pick]
        chosen[count], total = pick, 0
        for point in range(len(points)):
            gaps[point] = min(gaps[point], _distance(points, point, points, pick))
            total += gaps[point] * gaps[point]
    return chosen


@cached_njit(nogil=True)
def _means(points: Feature, buckets: NDArray[np.uint16], old: Feature) -> Feature:
    totals, counts = np.zeros(old.shape, np.int64), np.zeros(len(old), np.int64)
    for point, bucket in enumerate(buckets):
        counts[bucket] += 1
        for column in range(WIDTH):
            totals[bucket, column] += points[point, column]
    means = old.copy()
    for bucket, count in enumerate(counts):
        for column in range(WIDTH if count else 0):
            means[bucket, column] = (totals[bucket, column] + count // 2) // count
    return means


_LANES = ir.VectorType(ir.IntType(16), WIDTH)


def _load_row(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.load(builder.gep(builder.bitcast(data, _LANES.as_pointer()), [row]), align=2)


def _add_lanes(builder: Any, lanes: Any) -> Any:
    signature = ir.FunctionType(_LANES.element, [_LANES])
    add = cgutils.get_or_insert_function(
        builder.module, signature, f"llvm.vector.reduce.add.v{WIDTH}i16"
    )
    return builder.zext(builder.call(add, [lanes]), ir.IntType(64))


def _is_features(kind: Any) -> bool:
    return kind.dtype == numba.int16 and kind.ndim == 2 and kind.layout == "C"


def _sum_of_row(typing_context: Any, features: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _add_lanes(builder, _load_row(context, builder, features, *arguments))

    return (numba.int64(features, numba.int64), generate) if _is_features(features) else None


def _distance_of_rows(typing_context: Any, first: Any, row: Any, second: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a = _load_row(context, builder, first, *arguments[:2])
        b = _load_row(context, builder, second, *arguments[2:])
        is_greater = builder.icmp_signed(">", a, b)
        return _add_lanes(builder, builder.select(is_greater, builder.sub(a, b), builder.sub(b, a)))

    if not (_is_features(first) and _is_features(second)):
        return None
    return numba.int64(first, numba.int64, second, numba.int64), generate


_sum: Any = intrinsic(_sum_of_row)
_distance: Any = intrinsic(_distance_of_rows)
