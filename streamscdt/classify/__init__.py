"""The transform, per-example bases, rejection and the scikit-learn estimators."""
