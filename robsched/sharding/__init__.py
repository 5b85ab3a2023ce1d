"""The pytest plugin, which runs one shard of a test suite."""
