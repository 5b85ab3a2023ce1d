"""Lower bounds: costs that no plan of a kind can beat."""
