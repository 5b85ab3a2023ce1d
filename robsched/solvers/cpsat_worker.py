"""The script in which CP-SAT runs. It imports nothing of robsched, so that it starts at once.

Requests and replies are pickles, on the standard streams. A request is a model and its settings as
text, or None to stop the search. A reply is a solution as a list, a bound as a number, or at the
end of a search a tuple of its deterministic seconds and its conflicts. A zero byte comes first, to
set the replies apart from whatever the interpreter printed as it started.
"""

import math
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any


def serve() -> None:
    """Answer requests until the input closes, which it does however the parent ends."""
    # Ctrl-C reaches the whole group of processes, and is the parent's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    replies.write(b"\0")
    replies.flush()
    lock = threading.Lock()

    def send(reply: object) -> None:
        """Write one reply whole, from any of the solver's threads."""
        with lock:
            replies.write(pickle.dumps(reply))
            replies.flush()

    from ortools.sat.python import cp_model_helper as sat

    solver = sat.SolveWrapper()
    while True:
        if (request := pickle.load(sys.stdin.buffer)) is None:
            solver.stop_search()
        else:
            solver = sat.SolveWrapper()
            threading.Thread(target=_or_exit, args=(_search, sat, solver, send, *request)).start()


def _search(sat: Any, solver: Any, send: Callable[[Any], None], text: str, settings: str) -> None:
    class Listener(sat.SolutionCallback):  # type: ignore[misc]
        """Passes each solution on at once, so that an abort loses none."""

        def OnSolutionCallback(self) -> None:
            """Called by CP-SAT."""
            send(list(self.Response().solution))

    model = sat.CpModelProto()
    parameters = sat.SatParameters()
    if not (model.parse_text_format(text) and parameters.parse_text_format(settings)):
        raise ValueError("CP-SAT could not read its model.")
    listener = Listener()
    solver.set_parameters(parameters)
    solver.add_solution_callback(listener)
    solver.add_best_bound_callback(send)
    response = solver.solve(model)
    if response.status == sat.CpSolverStatus.INFEASIBLE:
        send(math.inf)
    elif response.status == sat.CpSolverStatus.OPTIMAL:
        send(response.objective_value)
    send((response.deterministic_time, response.num_conflicts))


def _or_exit(task: Callable[..., None], *arguments: Any) -> None:
    """An error in any thread ends the process, so that nobody waits for it."""
    try:
        task(*arguments)
    except BaseException:
        try:
            traceback.print_exc(limit=0)
        finally:
            os._exit(1)


if __name__ == "__main__":
    _or_exit(serve)
