"""Splitting windows so that no contraction lies on both sides."""

import numpy as np

from myomap_edge.arrays import Bools, Ints

MAX_FOLDS = 6


def grouped_folds(classes: Ints, groups: Ints, max_folds: int = MAX_FOLDS) -> list[Bools]:
    """The held-out windows of each fold. Whole groups are held out, each exactly once.

    Every fold leaves each class something to train on. Where that cannot be, there are no folds.
    """
    counts = np.zeros((groups.max() + 1, classes.max() + 1), bool)
    counts[groups, classes] = True
    present = np.flatnonzero(counts.any(axis=1))
    load = np.zeros((min(max_folds, len(present)), counts.shape[1]), int)
    fold_of = np.zeros(len(counts), int)
    for group in present:
        # To the fold with the fewest of this group's classes, and then the fewest of all.
        fold_of[group] = np.lexsort((load.sum(axis=1), load[:, counts[group]].sum(axis=1)))[0]
        load[fold_of[group]] += counts[group]
    if (np.count_nonzero(load, axis=0) == 1).any():
        return []
    return [fold_of[groups] == fold for fold in range(len(load))]


def trial_folds(classes: Ints, trials: Ints, contractions: Ints) -> list[Bools]:
    """Hold out whole trials or, where a class lies in only one, whole contractions."""
    return grouped_folds(classes, trials) or grouped_folds(classes, contractions)


def thirds(contractions: Ints) -> list[Bools]:
    """Hold out each third of every contraction. Too optimistic to report: for thresholds only."""
    third = np.zeros(len(contractions), int)
    for contraction in np.unique(contractions):
        inside = np.flatnonzero(contractions == contraction)
        third[inside] = 3 * np.arange(len(inside)) // len(inside)
    return [third == n for n in range(3)]
