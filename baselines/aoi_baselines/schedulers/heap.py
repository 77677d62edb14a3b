"""A binary heap of UEs, for kernels. The largest key is on top, and ties go to the lowest index."""

import numpy as np

from aoi_gym.jit import inline


@inline
def _before(key: np.ndarray, a: int, b: int) -> bool:
    return (key[a] > key[b]) | ((key[a] == key[b]) & (a < b))


@inline
def sift_down(heap: np.ndarray, key: np.ndarray, size: int, place: int) -> None:
    """Restore the order after the key at `place` has fallen."""
    item = heap[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size:
            child += _before(key, heap[child + 1], heap[child])
        if not _before(key, heap[child], item):
            break
        heap[place], place = heap[child], child
    heap[place] = item


@inline
def build_heap(heap: np.ndarray, key: np.ndarray, wanted: int) -> int:
    """Heap up the UEs with a key ≥ 0 that can be among the `wanted` largest; return how many.

    The least of the maxima of `wanted` slices is a floor under the `wanted` largest keys.
    """
    floor, width = np.inf, len(key) // wanted
    for part in range(wanted if width > 3 else 0):
        largest = 0.0
        for ue in range(part, width * wanted, wanted):
            largest = max(largest, key[ue])
        floor = min(floor, largest)
    floor = floor if width > 3 else 0.0
    size = 0
    for ue in range(len(key)):
        heap[size] = ue
        size += key[ue] >= floor
    for place in range(size // 2 - 1, -1, -1):
        sift_down(heap, key, size, place)
    return size


@inline
def pop(heap: np.ndarray, key: np.ndarray, size: int) -> int:
    """Take the top from a heap of `size`. The caller counts it down."""
    top, heap[0] = heap[0], heap[size - 1]
    sift_down(heap, key, size - 1, 0)
    return top
