"""What robsched raises and warns of on purpose."""

import difflib
import functools
from collections.abc import Iterable
from typing import Any

from robsched.places import Place, last_users_step


class RobschedError(Exception):
    """Bad input, an ill-formed or infeasible model, or a game that cannot be solved."""

    _place: Place | None = None
    """The line to blame, where that is not the user's last one in the traceback."""

    def __str__(self) -> str:
        # A traceback ends where it is caught, so inside the library the message stays bare.
        message = Exception.__str__(self)
        step = last_users_step(self.__traceback__)
        if step is None:
            return message
        place = self._place or Place(step.tb_frame.f_code.co_filename, step.tb_lineno)
        return f"{message}\n  at {place}"


class NumericalTrouble(RobschedError):
    """A solver proved nothing, because the numbers are too badly scaled."""


class OutsideSetWarning(UserWarning):
    """Observed durations have left the uncertainty set, so the promise no longer applies."""


def error_like(kind: type, message: str) -> RobschedError:
    """A `RobschedError` that ``except kind`` catches too."""
    return (RobschedError if kind is Exception else _joined(kind))(message)


@functools.cache
def _joined(kind: type) -> type[RobschedError]:
    def reduce(error: RobschedError) -> tuple[Any, ...]:
        """Pickle cannot find a class that is made on the fly, so it makes the error anew."""
        return error_like, (kind, *error.args), vars(error)

    body = {"__init__": Exception.__init__, "__reduce__": reduce, "__module__": __name__}
    return type(RobschedError.__name__, (RobschedError, kind), body)


def has_place(error: RobschedError) -> bool:
    """Whether, as caught inside the library, it already points at a line of the user's."""
    return error._place is not None or last_users_step(error.__traceback__) is not None


def did_you_mean(
    name: object, known: Iterable[Any], cutoff: float = 0.6, form: str = "{!r}"
) -> str:
    """A sentence to append that suggests the nearest known name, or "" if none is near."""
    spelt = {str(each).casefold(): each for each in known}
    nearest = difflib.get_close_matches(str(name).casefold(), spelt, 1, cutoff)
    return f" Did you mean {form.format(spelt[nearest[0]])}?" if nearest else ""
