"""Games whose moves have rules of their own."""
