"""One PCA and LDA step, and the one way from class statistics to its weights and thresholds."""

from dataclasses import dataclass

import numpy as np

from myomap_edge.arrays import Floats, Ints

MAX_CLASSES = 64
MAX_DIMENSIONS = 768

# A decision is rejected beyond this many times the median distance of unseen windows. A high
# percentile would be set by the few windows in which the wearer did something else.
_DISTANCE_FACTOR = 2.6
_CONFIDENCE_RANGE = (0.6, 0.9999)
_SHRINKAGE = 0.05
_VARIANCE_FLOOR = 1e-4


@dataclass(frozen=True, eq=False)
class Projection:
    """From the feature vector to an LDA's input: some features as they are, then PCA of modes."""

    direct: Ints
    """Indices into the feature vector."""
    mode_mean: Floats
    """Cells."""
    mode_components: Floats
    """Components x cells, with zeros on the grids that this step does not use."""

    def apply(self, features: Floats) -> Floats:
        """Windows x dimensions, from windows x features."""
        modes = features[:, -len(self.mode_mean) :] - self.mode_mean
        return np.hstack([features[:, self.direct], modes @ self.mode_components.T])


@dataclass(frozen=True, eq=False)
class Classifier:
    """With x the projected features, the class is the largest of `weights @ x + bias`.

    Confidence is the softmax of those scores. Distance is `|whitening @ (x - means[class])|`.
    """

    projection: Projection
    means: Floats
    """Classes x dimensions."""
    covariance: Floats
    """Dimensions x dimensions: within classes, shrunk."""
    weights: Floats
    bias: Floats
    whitening: Floats
    """The inverse of the covariance's Cholesky factor (lower triangular), with zero rows for modes.

    So distance is measured on intensities and centres alone. Modes flicker from window to window:
    their many dimensions would bury the sign that a pattern is new.
    """
    min_confidence: float
    max_distance: Floats
    """Per class."""

    def judge(self, features: Floats) -> tuple[Ints, Floats, Floats]:
        """The class, confidence and Mahalanobis distance of each window, in double precision."""
        projected = self.projection.apply(features.astype(np.float64))
        scores = projected @ self.weights.T + self.bias
        chosen = scores.argmax(axis=1)
        confidence = 1 / np.exp(scores - scores.max(axis=1, keepdims=True)).sum(axis=1)
        distance = np.linalg.norm((projected - self.means[chosen]) @ self.whitening.T, axis=1)
        return chosen, confidence, distance


def shrunk_covariance(projected: Floats) -> Floats:
    """The covariance of one class's windows, with its correlations shrunk. Never singular.

    Ledoit and Wolf's estimate of the shrinkage would be near 0: it takes overlapping windows for
    independent evidence.
    """
    centred = projected - projected.mean(axis=0)
    covariance = centred.T @ centred / len(centred)
    diagonal = _SHRINKAGE * covariance.diagonal() + _VARIANCE_FLOOR
    shrunk: Floats = (1 - _SHRINKAGE) * covariance + np.diag(diagonal)
    return shrunk


def build_classifier(
    projection: Projection, means: Floats, covariance: Floats, confidence: Floats, distance: Floats
) -> Classifier:
    """Turn class statistics into an LDA with equal priors, and set its rejection thresholds.

    `confidence` and `distance` are those of rightly classified windows that the statistics were
    not estimated from. With none, the thresholds are those of Gaussian classes.
    """
    whitening = np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))
    # Scores are taken about the grand mean, which keeps them small enough for single precision.
    centre = means.mean(axis=0)
    weights = (means - centre) @ whitening.T @ whitening
    bias = -0.5 * np.sum(weights * (means + centre), axis=1)
    n_direct = len(projection.direct)
    whitening[n_direct:] = 0
    typical = float(np.median(distance)) if len(distance) else np.sqrt(n_direct)
    doubtful = np.quantile(confidence, 0.01) if len(confidence) else 1.0
    return Classifier(
        projection,
        means,
        covariance,
        weights,
        bias,
        whitening,
        min_confidence=float(np.clip(doubtful, *_CONFIDENCE_RANGE)),
        max_distance=np.full(len(means), _DISTANCE_FACTOR * max(typical, 1.0)),
    )
