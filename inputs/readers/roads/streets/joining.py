"""Where the lines of a GIS layer meet, which such a file does not say."""

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.readers.roads.network import strong_parts
from evsite.inputs.readers.roads.streets import segments
from evsite.inputs.readers.roads.streets.shapes import Lines

# Less than a lane, so that the two sides of a divided road stay apart.
GAP_KM = 0.002
# Points that agree to about a centimetre are one.
SAME_DEGREES = 1e-7


def join(lines: Lines, end_levels: Floats) -> tuple[Lines, Ints, list[str]]:
    """The lines, the node of each of their points, and notes.

    `end_levels` is by line: those of its first and last point, or NaN for that of the line.
    """
    lines, added = _with_side_streets(lines)
    is_first, is_last = _tips(lines)
    is_end, level = is_first | is_last, lines.use("level")
    for is_tip, stated in zip((is_first, is_last), end_levels[lines.line].T, strict=True):
        level = np.where(is_tip & ~np.isnan(stated), stated, level)
    cells = np.round(lines.xy / SAME_DEGREES).astype(np.int64)
    _, first, spot = np.unique(cells @ [2**31, 1], return_index=True, return_inverse=True)
    node, gaps = _over_gaps(lines, lines.xy[first], spot, is_end)
    node, crossings = _by_level(node, level, np.where(is_end, 1, 2))
    counts = {
        f"Places where a line ends on another, or within {1000 * GAP_KM:g} m of it with no point "
        "in common, are taken as junctions": max(gaps, added),
        "Places where lines meet on different levels, as at a bridge, are no junctions": crossings,
    }
    return lines, node, [f"{text}: {count:,}." for text, count in counts.items() if count]


def _tips(lines: Lines) -> tuple[Bools, Bools]:
    changes = lines.line[1:] != lines.line[:-1]
    return np.r_[True, changes], np.r_[changes, True]


def _with_side_streets(lines: Lines) -> tuple[Lines, int]:
    """With a point where a line ends on another of its level, between two points of that one."""
    ends, starts = np.flatnonzero(np.logical_or(*_tips(lines))), lines.starts
    finder = segments.Finder(lines.xy[starts], lines.xy[starts + 1])
    feet, level = finder.within(lines.xy[ends], GAP_KM), lines.use("level")
    end, start = ends[feet.point], starts[feet.segment]
    # Lines that share a point are by far the most, and need no more.
    is_shared = np.logical_or(*((lines.xy[end] == lines.xy[start + k]).all(axis=1) for k in (0, 1)))
    is_side = (level[end] == level[start]) & (lines.line[end] != lines.line[start]) & ~is_shared
    is_side &= (feet.share > 0) & (feet.share < 1)
    cuts = np.unique(start[is_side] + 1j * feet.share[is_side])
    after = cuts.real.astype(np.int64)
    points = segments.along(lines.xy[after], lines.xy[after + 1], cuts.imag)
    xy = np.insert(lines.xy, after + 1, points, axis=0)
    line = np.insert(lines.line, after + 1, lines.line[after])
    return Lines(xy, line, lines.uses), len(cuts)


def _over_gaps(lines: Lines, xy: Floats, spot: Ints, is_end: Bools) -> tuple[Ints, int]:
    """Joins each spot where a line ends to those around it. `xy` is by spot."""
    ends = np.flatnonzero(np.bincount(spot[is_end]))  # `unique` hashes, which scales badly
    near = segments.search_tree(xy[ends]).sparse_distance_matrix(
        segments.search_tree(xy), GAP_KM, output_type="ndarray"
    )
    pairs = np.column_stack([ends[near["i"]], near["j"]])
    # Two spots that follow each other on a line are a short segment, and no gap.
    starts, key = lines.starts, [len(xy), 1]
    linked = np.sort(np.column_stack([spot[starts], spot[starts + 1]]), axis=1) @ key
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    pairs = pairs[~np.isin(np.sort(pairs, axis=1) @ key, linked)]
    node = strong_parts(pairs, np.zeros(len(pairs), dtype=bool), len(xy))
    return node[spot], len(np.unique(node[pairs[:, 0]]))


def _by_level(node: Ints, level: Floats, arms: Ints) -> tuple[Ints, int]:
    """Parts a node through which each of its levels passes. If one ends there, it is a ramp."""
    levels, rank = np.unique(level, return_inverse=True)
    if len(levels) == 1:
        return node, 0
    decks, deck = np.unique(node * len(levels) + rank, return_inverse=True)
    of_node = decks // len(levels)
    has_ramp = np.bincount(of_node, np.bincount(deck, arms) < 2) > 0
    is_crossing = (np.bincount(of_node) > 1) & ~has_ramp
    return np.where(is_crossing[node], node.max() + 1 + deck, node), int(is_crossing.sum())
