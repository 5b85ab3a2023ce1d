"""The large study's promises at the paper's sample size, which is quick with no rolling horizon."""

import itertools

import pandas as pd
from joblib import Parallel, delayed

import robsched as rs

MODELS = {"static": rs.Static, "two-stage": rs.TwoStage, "list": rs.study.CertifiedList}


def promises(number, n, tenths):
    instance = rs.study.budget_instance([0, number, n, tenths], n, tenths / 10)
    max_ph = rs.Hindsight(rs.Scenarios(instance.scenarios), 2).solve(None).promise
    plans = {name: model(instance.uncertainty, 2).solve(None) for name, model in MODELS.items()}
    return {
        "n": n,
        "share": tenths / 10,
        **{name: plan.promise / max_ph - 1 for name, plan in plans.items()},
        "any policy": plans["list"].bound / max_ph - 1,
        "saved by two-stage": 1 - plans["two-stage"].promise / plans["static"].promise,
        "proved": plans["static"].status == plans["two-stage"].status == "optimal",
    }


if __name__ == "__main__":
    cases = itertools.product(range(50), (10, 15, 20), range(1, 7))
    table = pd.DataFrame(Parallel(n_jobs=-1)(delayed(promises)(*case) for case in cases))
    print(table.groupby(["n", "share"]).mean().to_string(float_format="{:.1%}".format))
