"""robsched."""
