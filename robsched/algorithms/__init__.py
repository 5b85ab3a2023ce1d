"""From a game to a policy, a promise and a bound."""
