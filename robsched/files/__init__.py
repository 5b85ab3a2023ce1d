"""Reading goes one way: bytes, a table, the roles of its columns, then a set and a shop."""
