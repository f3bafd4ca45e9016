"""What can go wrong, for all four packages."""


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the remedy."""


class SolverError(RuntimeError):
    """A numerical method failed on valid input."""


class ModelWarning(UserWarning):
    """The answer stands, but rests on thin data or on an assumption that the user should know."""


class AccuracyWarning(ModelWarning):
    """The answer is less accurate than was asked for."""
