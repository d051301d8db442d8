"""The one rule for when statistics are taken afresh."""


def fitted_count(examples: int) -> int:
    """How many of the first examples give the statistics: the count, rounded down to four binary digits.

    Later examples are added as bases alone. The result follows from the count, so a reopened model answers
    as it did before. It rises by a sixteenth or more, so refreshing costs a constant amount an example.
    """
    step = 1 << max(examples.bit_length() - 4, 0)
    return examples // step * step


def is_stale(fitted: int, examples: int) -> bool:
    """Whether statistics that were taken when there were `fitted` examples are due again."""
    return fitted_count(examples) != fitted_count(fitted)
