"""Names for the models in a table."""

from collections.abc import Callable, Iterable, Mapping

from robsched.errors import RobschedError
from robsched.models.builtin import POLICIES
from robsched.models.model import Model

Maker = Callable[..., Model]
"""A model's class, or anything else that makes one from a set and a number of machines."""
Models = Mapping[str, Maker] | Iterable[Maker | str]


def named(models: Models | None) -> dict[str, Maker]:
    """Built-in policies go by their names on the command line, and other classes by their own."""
    if models is None or isinstance(models, Mapping):
        pairs = list((POLICIES if models is None else models).items())
    else:
        names: dict[object, str] = {model: name for name, model in POLICIES.items()}
        each = [models] if isinstance(models, str | type) else list(models)
        makers = [POLICIES.get(model, model) if isinstance(model, str) else model for model in each]
        pairs = [
            (names.get(maker, getattr(maker, "__name__", str(maker))), maker) for maker in makers
        ]
    if strays := [maker for _, maker in pairs if not callable(maker)]:
        raise RobschedError(f"{strays[0]!r} is not a model's class, nor one of {list(POLICIES)}.")
    if not pairs or len(dict(pairs)) < len(pairs):
        raise RobschedError(
            "Give one or more models with different names, or a dict that names them."
        )
    return dict(pairs)
