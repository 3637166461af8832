"""Log-normal stochastic volatility."""
