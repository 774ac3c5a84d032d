"""Runs in LibEMG's environment: its common filters, HTD features and LDA, a window at a time."""

import sys

import numpy as np
from libemg.emg_predictor import EMGClassifier
from libemg.feature_extractor import FeatureExtractor
from libemg.filtering import Filter

from tests.benchmarks.rivals.stopwatch import time_stages

given = np.load(sys.argv[1])
windows = given["windows"]
filters, extractor = Filter(float(given["rate_hz"])), FeatureExtractor()
filters.install_common_filters()


def describe(window):
    return extractor.extract_feature_group("HTD", window.T[None], array=True)


features = np.vstack([describe(filters.filter(window)) for window in windows])
classifier = EMGClassifier("LDA")
classifier.fit({"training_features": features, "training_labels": given["tasks"]})

stages = {"filter": filters.filter, "HTD features": describe, "LDA": classifier.run}
np.savez(sys.argv[2], **time_stages(stages, windows))
