"""Priors, whitening, the sampler and its result."""
