"""The papers' offline comparisons of features, classifiers and protocols."""
