"""Programs for SCIP: the variables of a stage, and the scenario tree (P)."""
