"""The structure behind a set, which is all that the algorithms see of it."""
