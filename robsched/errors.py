"""What robsched raises and warns of on purpose."""


class RobschedError(Exception):
    """Bad input, an ill-formed or infeasible model, or a game that cannot be solved."""


class NumericalTrouble(RobschedError):
    """A solver proved nothing, because the numbers are too badly scaled."""


class OutsideSetWarning(UserWarning):
    """Observed durations have left the uncertainty set, so the promise no longer applies."""
