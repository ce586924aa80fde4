"""`sunpool study` and `sunpool paper`."""


def study() -> None:
    """Replay meter history under every model, and say whether a battery pays."""
    raise NotImplementedError


def paper() -> None:
    """Repeat the experiments of the paper behind the market."""
    raise NotImplementedError
