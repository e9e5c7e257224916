"""Category probabilities and Fisher information at given points."""
