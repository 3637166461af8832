"""StochasticVolatility's effective draws a second, beside its peers, on 5,030 S&P 500 returns."""

import argparse

import peers
from mixing import nuts, print_heading, print_row

import bayesvol as bv

SAMPLERS = ["ours", "centred", "numpyro", "stochvol"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=SAMPLERS, default=SAMPLERS)
    arguments = parser.parse_args()
    seeds, chosen = arguments.seeds, arguments.only
    returns = bv.datasets.sp500()
    returns -= returns.mean()
    forms = {"with leverage": True, "without leverage": False}

    print_heading(seeds)
    if "ours" in chosen:
        for form, leverage in forms.items():
            model = bv.StochasticVolatility(returns, leverage=leverage, mean="zero")
            print_row(f"bayesvol, {form}", nuts(model), seeds)
    if "centred" in chosen:
        print_row("centred PyMC, with leverage", nuts(peers.Centred(returns, mean="zero")), seeds)
    if "numpyro" in chosen and peers.has_numpyro():
        print_row("NumPyro, with leverage", peers.numpyro_nuts(returns), seeds)
    elif "numpyro" in chosen:
        print("NumPyro is skipped: it comes with the `bench` extra.")
    if "stochvol" in chosen and peers.has_stochvol():
        for form, leverage in forms.items():
            print_row(f"stochvol, {form}", peers.stochvol(returns, leverage), seeds)
    elif "stochvol" in chosen:
        print("stochvol is skipped: there is no R that has it.")


if __name__ == "__main__":
    main()
