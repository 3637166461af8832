"""What an import or a classical fit pulls in. `lint-imports` holds the rules between modules."""

import subprocess
import sys

import pytest

import bayesvol as bv

HEAVY = {"pymc", "pytensor", "matplotlib", "arviz", "nutpie"}


def imported_by(code):
    script = f"import sys, bayesvol as bv\n{code}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_the_package_and_its_command_import_nothing_heavy():
    assert not imported_by("import bayesvol.cli") & (HEAVY | {"numba", "pandas", "scipy"})


def test_a_classical_fit_imports_neither_pymc_nor_matplotlib():
    code = "str(bv.compare(bv.StochasticVolatility(bv.datasets.sp500()).estimate()))"
    assert not imported_by(code) & HEAVY


@pytest.mark.parametrize("name", bv.__all__)
def test_every_public_name_resolves(name):
    assert getattr(bv, name) is not None
