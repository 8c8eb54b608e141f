"""Models, and the contract through which the sampler sees them."""
