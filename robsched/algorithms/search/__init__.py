"""First plans, and local searches for better lists and sequences."""
