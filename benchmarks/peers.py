"""Other samplers of the stochastic volatility model, with a zero mean and our default priors."""

import importlib.util
import math
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from mixing import CHAINS, DRAWS, Timed

import bayesvol as bv
from bayesvol.bayes.program import Program

# The default of stochvol's leverage sampler is approximate; `expert` makes it exact.
STOCHVOL = """
arguments <- commandArgs(trailingOnly = TRUE)
y <- scan(arguments[1], quiet = TRUE)
leverage <- arguments[2] == "True"
set.seed(as.integer(arguments[3]))
started <- proc.time()[["elapsed"]]
fit <- stochvol::svsample(
  y, draws = 10000, burnin = 1000, quiet = TRUE, keeptime = "last",
  priormu = c(log(mean(y^2)), 3), priorphi = c(5, 1.5), priorsigma = 1,
  priorrho = if (leverage) c(4, 4) else NA,
  expert = list(correct_model_misspecification = leverage))
cat(proc.time()[["elapsed"]] - started, "\\n")
names <- c("mu", "phi", "sigma", if (leverage) "rho")
write.table(as.matrix(fit$para[[1]])[, names], row.names = FALSE, col.names = FALSE)
"""


class Centred(bv.StochasticVolatility):
    """The same model as it is usually written: NUTS moves the log variances themselves."""

    def graph(self, standardized: bool) -> Program:
        program = super().graph(standardized)
        return replace(program, options={**program.options, "whitened": False}, paths={"h": None})


def has_numpyro() -> bool:
    return importlib.util.find_spec("numpyro") is not None


def numpyro_nuts(returns: pd.Series) -> Callable[[int], Timed]:
    """The centred model with leverage. Its few seconds of compilation are on the clock."""
    import numpyro

    numpyro.set_host_device_count(CHAINS)
    numpyro.enable_x64()
    import jax
    import jax.numpy as jnp
    from numpyro import distributions as laws

    y = returns.to_numpy()

    def model() -> None:
        mu = numpyro.sample("mu", laws.Normal(math.log(y.var()), 3))
        phi = 2 * numpyro.sample("phi", laws.Beta(5, 1.5)) - 1
        sigma = numpyro.sample("sigma", laws.HalfNormal(1))
        rho = 2 * numpyro.sample("rho", laws.Beta(4, 4)) - 1
        h = numpyro.sample("h", laws.ImproperUniform(laws.constraints.real, (), (y.size + 1,)))
        shocks = (h[1:] - mu - phi * (h[:-1] - mu)) / sigma
        first = laws.Normal(mu, sigma / jnp.sqrt(1 - phi**2)).log_prob(h[0])
        numpyro.factor("path", first - 0.5 * shocks @ shocks - y.size * jnp.log(sigma))
        scale = jnp.exp(h[:-1] / 2)
        numpyro.sample("y", laws.Normal(rho * scale * shocks, scale * jnp.sqrt(1 - rho**2)), obs=y)

    def sample(seed: int) -> Timed:
        plan = {"num_warmup": 400, "num_samples": DRAWS, "num_chains": CHAINS}
        chains = numpyro.infer.MCMC(numpyro.infer.NUTS(model), progress_bar=False, **plan)
        started = time.perf_counter()
        chains.run(jax.random.PRNGKey(seed))
        found = chains.get_samples(group_by_chain=True)
        draws = np.array([found[name] for name in ("mu", "phi", "sigma", "rho")])
        return Timed(draws, time.perf_counter() - started)

    return sample


def has_stochvol() -> bool:
    ask = ["Rscript", "-e", "library(stochvol)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(ask, capture_output=True).returncode


def stochvol(returns: pd.Series, leverage: bool) -> Callable[[int], Timed]:
    """An R process for each chain, of 10,000 draws. The time is the slower one's, inside R."""

    def sample(seed: int) -> Timed:
        with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(CHAINS) as pool:
            script, data = Path(folder, "sample.R"), Path(folder, "returns.txt")
            script.write_text(STOCHVOL)
            np.savetxt(data, returns)

            def chain(number: int) -> list[str]:
                command = ["Rscript", script, data, str(leverage), str(CHAINS * seed + number)]
                return subprocess.check_output(command, text=True).splitlines()

            outputs = list(pool.map(chain, range(CHAINS)))
        draws = np.array([np.loadtxt(lines[1:]) for lines in outputs])
        return Timed(draws.transpose(2, 0, 1), max(float(lines[0]) for lines in outputs))

    return sample
