"""Signal with gaps, as unbroken stretches of stored samples placed on a clock."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from myomap_edge.arrays import Floats
from myomap_edge.recording.recording import BLOCK_SAMPLES, Block


class Stretch(NamedTuple):
    first: int
    """Its first sample, among those stored."""
    length: int
    tick: int
    """The same sample on the clock, which counts missing samples too."""


def cut_stretches(stretches: Iterable[Stretch], cuts: Iterable[tuple[int, int]]) -> list[Stretch]:
    """Take out spans of ticks. An empty span leaves a break."""
    merged: list[tuple[int, int]] = []
    for start, end in sorted(cuts):
        if merged and start <= merged[-1][1]:
            start, earlier_end = merged.pop()
            end = max(end, earlier_end)
        merged.append((start, end))
    ends = [end for _, end in merged]
    kept = []
    for first, length, tick in stretches:
        at, index = tick, bisect_right(ends, tick)
        while index < len(merged) and merged[index][0] < tick + length:
            kept.append(Stretch(first + at - tick, merged[index][0] - at, at))
            at, index = ends[index], index + 1
        kept.append(Stretch(first + at - tick, tick + length - at, at))
    return [stretch for stretch in kept if stretch.length > 0]


def stream_stretches(
    stretches: Sequence[Stretch],
    rate_hz: float,
    read: Callable[[int, int, int], tuple[Floats, Floats]],
    size: int = BLOCK_SAMPLES,
) -> Iterator[Block]:
    """`read(first, end, tick)` gives the EMG and the auxiliary channels of a span of samples."""
    for index, (first, length, tick) in enumerate(stretches):
        at = first
        while at < first + length:
            end = min((at // size + 1) * size, first + length)
            now = tick + at - first
            yield Block(now / rate_hz, *read(at, end, now), after_gap=index > 0 and at == first)
            at = end
