"""Pictures of plain data. Names are always drawn as text, never as formulas."""
