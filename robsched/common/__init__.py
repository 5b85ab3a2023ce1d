"""Small modules that every package may use: inputs, tables, tolerances and the like."""
