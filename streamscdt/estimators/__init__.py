"""scikit-learn fronts over embed and project, for events that are already cut."""
