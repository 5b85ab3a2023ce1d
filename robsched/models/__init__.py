"""Declared models: the base class, its decorators, and the five built-in policies."""
