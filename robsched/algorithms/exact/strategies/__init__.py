"""The exact value of a game on a continuous set, as the best of nature's strategies."""
