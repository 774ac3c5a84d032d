import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import precision_score, recall_score

from myomap.training.evaluate import wrong_movements
from myomap.training.folds import grouped_folds, trial_folds
from myomap.training.scores import score
from myomap_edge.recording.labels import UNLABELLED, Event, label_windows

CUES = [Event(0, 5, "rest"), Event(5, 5, "fist"), Event(10, 5, "open")]


@given(st.lists(st.tuples(st.sampled_from("abc"), st.sampled_from("abcd")), min_size=1))
def test_scores_equal_scikit_learns(pairs):
    true, decided = zip(*pairs, strict=True)
    scores = score(true, decided)
    options = {"labels": sorted(set(true)), "average": "macro", "zero_division": 0}
    assert scores.mean_sensitivity == pytest.approx(100 * recall_score(true, decided, **options))
    assert scores.mean_precision == pytest.approx(100 * precision_score(true, decided, **options))


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 9)), min_size=1, max_size=60))
def test_folds_hold_out_whole_groups_once_and_leave_every_class_in_training(pairs):
    classes, groups = np.array(pairs).T
    folds = grouped_folds(classes, groups)
    assert not folds or (np.sum(folds, axis=0) == 1).all()
    for held in folds:
        assert not set(groups[held]) & set(groups[~held])
        assert set(classes[~held]) == set(classes)


def test_one_long_recording_is_split_by_contraction_and_a_lone_contraction_not_at_all():
    contractions = np.repeat(np.arange(4), 5)
    one_file = np.zeros(20, int)
    assert len(trial_folds(contractions % 2, one_file, contractions)) == 4
    assert trial_folds(contractions % 3, one_file, contractions) == []


def test_a_window_is_labelled_from_one_to_four_seconds_after_its_cue():
    end_s = np.array([1.6, 1.65, 4.0, 4.025, 6.125, 6.15, 9.0, 9.025])
    assert label_windows(CUES, end_s, 0.15).tolist() == [-1, 0, 0, -1, -1, 1, 1, -1]


def test_a_window_under_two_different_labels_has_none():
    events = [Event(0, 10, "fist"), Event(5, 10, "open")]
    assert label_windows(events, np.array([4.0, 8.0, 12.0]), 0.15).tolist() == [0, UNLABELLED, 1]


def test_early_and_late_movements_are_excused_and_others_are_wrong():
    decisions = [
        (3.9, "fist", True),
        (4.1, "fist", False),
        (7.0, "rest", False),
        (8.9, "open", True),
        (11.4, "fist", False),
        (11.6, "fist", True),
        (16.0, "fist", False),
    ]
    end_s, moves, expected = zip(*decisions, strict=True)
    cued, wrong = wrong_movements(CUES, np.array(end_s), moves)
    assert (cued.sum(), tuple(wrong)) == (6, expected)
