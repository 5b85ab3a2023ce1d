"""The paper's eight performance measures."""

import numpy as np
import pandas as pd

LABELS = {
    "suboptimal_first": "Suboptimal initial decision",
    "promise": "Promised makespan",
    "max_makespan": "Max makespan",
    "makespan": "Makespan",
    "promise_to_max_ph": "Promised to max PH",
    "max_makespan_to_max_ph": "Max makespan to max PH",
    "makespan_to_ph": "Makespan to PH",
    "max_makespan_to_max_ar": "Max makespan to max AR",
}


def measures(results: pd.DataFrame) -> pd.DataFrame:
    """The eight measures for each instance and policy, from what `run` returned.

    The ratios are given as excesses, so 0.05 means 5% above. PH is perfect hindsight, and AR the
    policy named "adaptive"; the measures that need AR are NaN without it.

    Returns
    -------
    The columns instance, policy, n, gamma, suboptimal_first, promise, max_makespan, makespan,
    promise_to_max_ph, max_makespan_to_max_ph, makespan_to_ph, max_makespan_to_max_ar, and then
    max_ph, ph and seconds.
    """
    table = (
        results.assign(excess=results["makespan"] / results["hindsight"] - 1)
        .groupby(["instance", "policy"], sort=False, as_index=False)
        .agg(
            **{name: (name, "first") for name in ("n", "gamma", "suboptimal_first", "promise")},
            max_makespan=("makespan", "max"),
            makespan=("makespan", "mean"),
            makespan_to_ph=("excess", "mean"),
            max_ph=("hindsight", "max"),
            ph=("hindsight", "mean"),
            seconds=("seconds", "mean"),
        )
    )
    adaptive = table["max_makespan"].where(table["policy"] == "adaptive", np.nan)
    max_ar = adaptive.groupby(table["instance"]).transform("max")
    table["promise_to_max_ph"] = table["promise"] / table["max_ph"] - 1
    table["max_makespan_to_max_ph"] = table["max_makespan"] / table["max_ph"] - 1
    table["max_makespan_to_max_ar"] = table["max_makespan"] / max_ar - 1
    return table[["instance", "policy", "n", "gamma", *LABELS, "max_ph", "ph", "seconds"]]
