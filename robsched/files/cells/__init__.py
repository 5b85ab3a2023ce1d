"""What the text of a cell means: a duration, a date or a total."""
