import bayesvol as bv
from reference import PAGE, reference


def test_the_reference_is_that_of_the_docstrings():
    assert PAGE.read_text(encoding="utf-8") == reference(), "Run make reference."


def test_the_reference_has_every_public_name():
    page = reference()
    names = [name for name in bv.__all__ if name != "__version__"]
    assert not [n for n in names if f"### {n}\n" not in page and f"## bv.{n}\n" not in page]
