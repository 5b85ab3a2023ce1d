"""The game: the one form between a model's decorators and the algorithms."""
