"""The distance from a vector to each class's nearest local subspace."""
