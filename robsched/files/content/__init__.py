"""From a table with roles to estimates or a history."""
