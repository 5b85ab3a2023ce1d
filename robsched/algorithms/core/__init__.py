"""What every method is written in: problems, policies, results, jobs and their effort."""
