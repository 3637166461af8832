"""The log-normal model whose return shock itself moves volatility, and its further series."""
