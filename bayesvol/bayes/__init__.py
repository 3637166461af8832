"""Priors, whitening, the sampler and its result."""

from bayesvol.files import give_pytensor_a_folder

give_pytensor_a_folder()
