"""The classifier two-sample test: 0.5 if the samples cannot be told apart, and 1 at worst."""

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import KFold, cross_val_score, train_test_split
from sklearn.neural_network import MLPClassifier

# Of five. A network takes many times as long as a forest, and one fold is good to 0.008.
FOLDS = {"forest": 5, "network": 1}


def c2st(reference, samples, classifier):
    """The benchmark of 2021 uses a `network`, and newer papers a `forest`. The `proxy` is for
    tuning: a network on one split, with early stopping."""
    points = (np.r_[reference, samples] - reference.mean(axis=0)) / reference.std(axis=0, ddof=1)
    points = points.astype("f")  # as the benchmark's tensors are
    labels = np.r_[np.zeros(len(reference)), np.ones(len(samples))]
    layers = (10 * reference.shape[1],) * 2
    if classifier == "proxy":
        seen, unseen, known, unknown = train_test_split(points, labels, random_state=1)
        settings = {"early_stopping": True, "n_iter_no_change": 6, "learning_rate_init": 0.005}
        network = MLPClassifier(layers, random_state=1, **settings)
        return network.fit(seen, known).score(unseen, unknown)
    model = {
        "forest": RandomForestClassifier(random_state=1),
        "network": MLPClassifier(layers, max_iter=10000, random_state=1),
    }[classifier]
    folds = list(KFold(5, shuffle=True, random_state=1).split(points))
    return cross_val_score(model, points, labels, cv=folds[: FOLDS[classifier]]).mean()
