"""Runs in LibEMG's environment: HTD features and LDA, on given windows and splits."""

import sys

import numpy as np
from libemg.emg_predictor import EMGClassifier
from libemg.feature_extractor import FeatureExtractor

given = np.load(sys.argv[1])
windows, tasks = given["windows"].astype(float), given["tasks"]
features = FeatureExtractor().extract_feature_group("HTD", windows, array=True)
decided = []
for train in given["training_sets"]:
    classifier = EMGClassifier("LDA")
    classifier.fit({"training_features": features[train], "training_labels": tasks[train]})
    decided.append(classifier.run(features)[0])
np.savez(sys.argv[2], decided=decided)
