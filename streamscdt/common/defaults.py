"""The default of every `sensitivity` argument. It imports nothing, so that `--help` stays quick."""


class NotGiven(float):
    """A default that is a number like any other, but that a model replaces with its own saved value."""


MODELS_SENSITIVITY = NotGiven(0.5)
