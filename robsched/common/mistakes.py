"""Says what to write instead, where Python, NumPy or CVXPY stumble on a user's expressions."""

import functools
import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import ParamSpec, TypeVar

import cvxpy as cp

from robsched.common.guards import Misread, atom_for, guarding
from robsched.errors import RobschedError, did_you_mean, error_like
from robsched.places import Place, last_users_step, source_at, steps_of

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_NO_VALUE = "An expression has no value here"
# A pattern for the error, a newline and the code that failed; and the fix. The first match counts.
_ON_EXPRESSIONS = (
    (r"\n(sorted\(|.*\.sort\(|.*arg(max|min|sort)\b|.*\bkey=)",
     f"{_NO_VALUE}, so nothing can be sorted or picked by it. Use numbers, such as the set's "
     "nominal durations, or leave the choice to the scheduler."),
    (r"Strict inequalities.*\n.*[<>]",
     f"{_NO_VALUE}, so < and > cannot test it. For a constraint write <= or >=, and for a "
     "choice cp.maximum, cp.pos or a boolean variable."),
    (r"Strict inequalities",
     f"{_NO_VALUE}, so Python's max, min, sorted, < and > cannot compare it. Use cp.max, "
     "cp.maximum or <=."),
    (r"truth value.*\n[^<>]*!=",
     "CVXPY has no !=. For two booleans, a + b == 1 makes them differ."),
    (r"truth value|'(Equality|Inequality)' and",
     "A constraint is neither true nor false, so it cannot go into if, and, or, not, all, & or a "
     "chain such as 0 <= a <= 1. Give constraints as a list, one by one. For a choice, use "
     "cp.maximum, cp.pos or a boolean variable."),
    (r"concatenate list", "Put the constraint in a list of its own: constraints + [a <= b]."),
    (r"not '(Equality|Inequality)'",
     "A constraint is no number, so it cannot be counted or added. Use cp.pos(a - b) for an "
     "excess, or a boolean variable for a count."),
    (r"not a list|not 'generator'|\ncp\.m(ax|in)(imum)?\(.*for ",
     "An atom takes one expression. Join several with cp.hstack([...])."),
    (r"second argument to|'arg2'",
     "cp.max(vector) is the largest entry, and cp.maximum(a, b) the larger of two."),
    (r"not 'dict'", "CVXPY takes no dict. Give a list in the order of the tasks."),
    (r"invalid literal", "Only s.d, s.start, s.end and s.x take names. Index this by number."),
    (r"has no len", "An expression has no len. Use its .size."),
    (r"item assignment", "An entry cannot be assigned. Return a constraint on it, with ==."),
    (r"not callable", "An expression is indexed with [ ], and not called."),
    (r"real number|__round__|__index__|valid ind|as an integer|for (//|%)",
     f"{_NO_VALUE}, so it cannot be rounded, turned into a number or used as an index. Write the "
     "term with CVXPY's atoms, or with @ and a boolean variable."),
    (r"dimensions|broadcast|out of bounds|[Tt]oo many indices", "{error} {shapes}"),
)  # fmt: skip
_ON_ANYTHING = (
    (r"'NoneType'.*\n.*\.value\b", f"{_NO_VALUE}: its .value is None. Use the expression itself."),
    (r"'int' object is not iterable.*\n.*\.(machines|n)\b",
     "s.n and s.machines are counts. Loop over range(s.n) or range(s.machines)."),
    (r"as an integer.*\n.*\.(tasks|waiting|running|finished)\b",
     "That is a sequence of tasks, and no count. Loop over it as it is, or take its len."),
    (r"'Indices'",
     "s.waiting, s.running and s.finished are read-only sequences of indices. Do not call them, "
     "and take list(...) or set(...) for one to change."),
    (r"required positional.*\nsuper\(\)", "{error} Pass the state on, as in super().allocate(s)."),
    (r"(Start|Order|Reveal).__init__.*required", "{error} For all that wait, give s.waiting."),
    (r"(Start|Order|Finish|Reveal).__init__\(\) (got|takes)",
     "{error} The moves are rs.Start(tasks, wait=None), rs.Order(tasks), rs.Finish() and "
     "rs.Reveal(tasks). To choose machines, constrain s.x or give the shop eligible=."),
    (r"tuple index.*\n.*@", "{error} Before @, a pandas object needs .to_numpy()."),
    (r"no attribute '(d|x|end|start|waiting|running|finished|n|tasks)'.*\nself\.\w+$",
     "{error} It belongs to the state: write s, and not self."),
)  # fmt: skip


@contextmanager
def explaining(owner: str, shapes: str) -> Iterator[None]:
    """Inside, the user's code builds expressions. Faults of its own pass as they are."""
    try:
        with guarding(owner):
            yield
    except (RobschedError, MemoryError, RecursionError, Warning):
        raise
    except Exception as error:
        if isinstance(error.__cause__, Misread):  # NumPy wraps what a conversion raises.
            raise error.__cause__.with_traceback(error.__traceback__) from None
        if (step := last_users_step(error.__traceback__)) is None:
            raise
        if (fix := _fix(error, step, shapes)) is None:
            raise
        mistake = error_like(type(error), f"In {owner}: {fix}")
        raise mistake.with_traceback(error.__traceback__) from None


def _fix(error: Exception, step: TracebackType, shapes: str) -> str | None:
    said = " ".join(str(error).split())
    code = _code_at(step, is_loop="not iterable" in said)
    modules = [str(each.tb_frame.f_globals.get("__name__")) for each in steps_of(step.tb_next)]
    is_cvxpy = any(module.startswith("cvxpy") for module in modules)
    if not modules and re.match(r"(raise|assert)\b", code):
        return None
    types = re.sub(r"(attribute|argument) '\w+'", "", said)
    named = set(re.findall(r"(?:['\"]|not |type |^(?=\w+\.))(\w+)", types))
    is_cvxpy |= isinstance(error, TypeError | AttributeError) and not named.isdisjoint(_classes())
    if is_cvxpy and (fix := _atom_for(code, said)):
        return fix
    said = f"{said.rstrip('.')}."
    for pattern, fix in (*_ON_EXPRESSIONS * is_cvxpy, *_ON_ANYTHING):
        if re.search(pattern, f"{said}\n{code}"):
            return fix.format(error=said, shapes=shapes)
    return f"{said} Expressions take CVXPY's atoms and operators only." if is_cvxpy else None


def _atom_for(code: str, said: str) -> str | None:
    """What takes the place of a function of Python or NumPy."""
    call = re.match(r"((?:np|numpy|math)\.[\w.]+|max|min|abs)\((?!.*\bkey=)", code)
    name = call[1].rpartition(".")[2] if call else ""
    atom = atom_for(name)
    if call and atom and re.search("Strict|truth value|function on|keyword|real number", said):
        return f"{call[1]} cannot take a CVXPY expression. Use {atom}."
    if re.search("NumPy function|unexpected keyword argument '(out|dtype)'", said):
        return "NumPy cannot take a CVXPY expression. Use an atom, such as cp.max or cp.maximum."
    return None


def _code_at(step: TracebackType, is_loop: bool) -> str:
    """What failed. A loop's position tells too little, so that is its whole line."""
    code = step.tb_frame.f_code
    part = "" if is_loop else source_at(code, step.tb_lasti)
    return part or Place(code.co_filename, step.tb_lineno).text


def _classes(*kinds: type) -> set[str]:
    """The names of all kinds of expression and constraint."""
    names = set()
    for kind in kinds or (cp.Expression, cp.Constraint):
        names |= {kind.__name__}.union(*map(_classes, kind.__subclasses__()))
    return names


def checking_keywords(
    advice: str = "",
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Make a function answer an unknown keyword with the ones that it takes."""

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        """Read the function's keywords once, and wrap it."""
        parameters = inspect.signature(function).parameters.values()
        known = [p.name for p in parameters if p.name != "self" and p.kind != p.POSITIONAL_ONLY]
        title = function.__qualname__.removesuffix(".__init__")

        @functools.wraps(function)
        def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            """Refuse an unknown keyword before Python does, to say more."""
            for name in keywords.keys() - {"self", *known}:
                fix = did_you_mean(name, known) or f" It takes {', '.join(known)}.{advice}"
                raise error_like(TypeError, f"{title} has no argument {name!r}.{fix}")
            return function(*arguments, **keywords)

        return checked

    return decorate
