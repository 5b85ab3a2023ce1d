"""From a user's file to a set: bytes → rows → table → estimates or history → set."""
