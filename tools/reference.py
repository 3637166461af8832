"""Write docs/reference.md from the signatures and docstrings of the public names."""

import ast
import functools
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bayesvol as bv
from bayesvol.analysis.agreement import ComparisonTest
from bayesvol.analysis.backtest.result import Backtest
from bayesvol.analysis.calibration.result import Calibration
from bayesvol.analysis.checks import Check
from bayesvol.analysis.compare import Comparison
from bayesvol.analysis.evidence import Evidence
from bayesvol.analysis.filtering import Filtered
from bayesvol.analysis.forecast import Forecast
from bayesvol.analysis.many import ManyFits
from bayesvol.analysis.ranking import Ranking
from bayesvol.analysis.sensitivity import Sensitivity
from bayesvol.bayes.diagnostics import Diagnostics
from bayesvol.families.base import Model
from bayesvol.families.heston.real_time import RealTime
from bayesvol.families.lognormal.posterior import QuotedPosterior
from bayesvol.files import replacing

PAGE = Path(__file__).resolve().parents[1] / "docs/reference.md"
_HEAD = """# Reference

Every public name, with `import bayesvol as bv`. `make reference` writes this page from the
docstrings, so edit those. Results print in a terminal and in a notebook."""
_RESULTS = [
    Comparison,
    ComparisonTest,
    Check,
    Forecast,
    Filtered,
    Sensitivity,
    Diagnostics,
    Evidence,
    Ranking,
]
_STUDIES = [Backtest, RealTime, Calibration, ManyFits]
# The rest of Model's members are what a family supplies; docs/architecture.md covers those.
_FOR_USERS = {"sample", "estimate", "simulate", "priors", "pymc_model"}
_HOOKS = vars(Model).keys() - _FOR_USERS


def reference() -> str:
    public = {name: getattr(bv, name) for name in bv.__all__}
    classes = [value for value in public.values() if isinstance(value, type)]
    models = [kind for kind in classes if issubclass(kind, Model)]
    errors = [kind for kind in classes if issubclass(kind, Exception)]
    posteriors = [kind for model in models if (kind := model.posterior_type) is not bv.Posterior]
    posteriors.append(QuotedPosterior)
    others = [kind for kind in classes if kind not in models + errors]
    sections = {
        "Models": [Model, *models],
        "Results": [*others, *posteriors, *_RESULTS, *_STUDIES],
        "Functions": [value for value in public.values() if inspect.isfunction(value)],
        **{
            f"bv.{name}": [getattr(module, member) for member in module.__all__]
            for name, module in public.items()
            if inspect.ismodule(module)
        },
        "Errors and warnings": errors,
    }
    anchors = {title: title.lower().replace(".", "").replace(" ", "-") for title in sections}
    parts = [_HEAD, "\n".join(f"- [{title}](#{anchor})" for title, anchor in anchors.items())]
    for title, members in sections.items():
        parts += [f"## {title}", *(part for member in members for part in _entry(member))]
    return "\n\n".join(filter(None, parts)) + "\n"


def _entry(value: Any) -> Iterator[str]:
    yield f"### {value.__name__}"
    if inspect.isfunction(value) or (issubclass(value, Model) and value is not Model):
        yield f"`{value.__name__}{_signature(value)}`"
    yield _markdown(value.__doc__)
    if isinstance(value, type):
        if parent := next(filter(_is_listed, value.__mro__[1:]), None):
            yield f"Extends [{parent.__name__}](#{parent.__name__.lower()})."
        members = dict(_members(value))
        yield "\n".join(
            f"- `{label}`: {textwrap.indent(_markdown(text), '  ').lstrip()}"
            for label, text in members.items()
            if text
        )
        if bare := [f"`{label}`" for label, text in members.items() if not text]:
            yield f"Also {', '.join(bare)}."


def _is_listed(kind: type) -> bool:
    return kind.__name__ in bv.__all__ or kind is Model or issubclass(kind, bv.Posterior)


def _members(kind: type) -> Iterator[tuple[str, str | None]]:
    """The label and docstring of each public field, property and method that it adds."""
    owners = [kind, *(base for base in kind.__bases__ if not _is_listed(base))]
    seen = set(_HOOKS) if issubclass(kind, Model) else {"from_run"}
    if kind is bv.StateSpaceModel:
        seen -= {"derived", "statistics"}
    for owner in (each for each in owners if each.__module__.startswith("bayesvol.")):
        fields = {} if issubclass(kind, Model) else _fields(owner)
        for name, member in (fields | dict(vars(owner))).items():
            if name.startswith("_") or name in seen:
                continue
            seen.add(name)
            if name in fields:
                yield name, fields[name]
            elif isinstance(member, property | functools.cached_property):
                yield name, member.__doc__
            elif inspect.isroutine(member):
                yield name + _signature(getattr(kind, name)), inspect.getdoc(getattr(kind, name))


def _fields(kind: type) -> dict[str, str]:
    """The attributes that `__init__` sets, and annotated ones with the string that follows each."""
    definition: Any = ast.parse(inspect.getsource(kind)).body[0]
    found = {
        node.attr: ""
        for node in ast.walk(definition)
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
    }
    for statement, after in zip(definition.body, [*definition.body[1:], None], strict=True):
        if isinstance(statement, ast.AnnAssign):
            text = after.value.value if isinstance(after, ast.Expr) else ""
            found[ast.unparse(statement.target)] = text
    return found


def _signature(value: Any) -> str:
    """Without the annotations, which an editor shows better."""
    given = inspect.signature(
        value.__init__ if isinstance(value, type) else value
    ).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return str(inspect.Signature(bare))


def _markdown(docstring: str | None) -> str:
    """Lists of `name: meaning` become bullets. Indented equations are Markdown already."""
    paragraphs = []
    for paragraph in inspect.cleandoc(docstring or "").split("\n\n"):
        heading = re.match(r"(Args|Attributes):\n", paragraph)
        body = textwrap.dedent(paragraph[heading.end() :]) if heading else paragraph
        if heading or re.match(r"\w+(, \w+)*: ", body):
            body = re.sub(r"\n +", "\n  ", body)
            body = re.sub(r"(?m)^(\w+(?:, \w+)*): ", r"- `\1`: ", body)
        paragraphs.append(body)
    return "\n\n".join(paragraphs)


if __name__ == "__main__":
    with replacing(PAGE) as temporary:
        temporary.write_text(reference(), encoding="utf-8")
