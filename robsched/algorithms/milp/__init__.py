"""The paper's problem (P): nature's best strategy as one mixed-integer program."""
