"""The JAX half of each network formulation: from what the assets feed in to the values of its state."""
