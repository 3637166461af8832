"""Compile each form of a model once: once in a process, and once on a machine.

The machine code lives in numba's own cache, beside a small generated module. When it is found
there, no graph is built and PyMC is not imported.
"""

import functools
import hashlib
import importlib.metadata
import json
import re
import sys
import threading
import types
from dataclasses import asdict
from pathlib import Path

import numba

from bayesvol.bayes.native import Compiled, Layout
from bayesvol.bayes.program import Program
from bayesvol.files import replacing, writable_cache

_POINTER = numba.types.CPointer(numba.float64)
_SIGNATURE = numba.int64(numba.uint64, _POINTER, _POINTER, _POINTER, numba.types.voidptr)
_SOURCE = """\
def {name}(size, point, gradient, logp, memory):
    return graph(size, point, gradient, logp, memory)
"""
_IMPORTS = re.compile(r"^\s*from (bayesvol[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_PACKAGE = Path(__file__).parents[1]

_lock = threading.Lock()
_loaded: dict[str, Compiled] = {}


def compile_program(program: Program) -> Compiled:
    fingerprint = program.structure() + _code_version(program.graph)
    name = f"density_{hashlib.sha256(fingerprint.encode()).hexdigest()[:24]}"
    with _lock:
        if name not in _loaded:
            file = writable_cache("compiled") / f"{name}.py"
            _loaded[name] = _from_cache(file) or _from_graph(file, program)
        return _loaded[name]


def _from_cache(file: Path) -> Compiled | None:
    try:
        layout = Layout(**json.loads(file.with_suffix(".json").read_text()))
        return Compiled(_link(file, graph=None), layout)
    except Exception:
        # Whatever is wrong with an entry (absent, damaged, for another processor), compile anew.
        return None


def _from_graph(file: Path, program: Program) -> Compiled:
    from bayesvol.bayes.translation import translate

    translation = translate(program.build(), [*program.records, *program.paths])
    for damaged in file.parent.glob(f"__pycache__/{file.stem}.*"):
        damaged.unlink(missing_ok=True)
    with replacing(file) as temporary:
        temporary.write_text(_SOURCE.format(name=file.stem))
    function = _link(file, translation.graph)
    with replacing(file.with_suffix(".json")) as temporary:
        temporary.write_text(json.dumps(asdict(translation.layout)))
    return Compiled(function, translation.layout)


def _link(file: Path, graph: object) -> object:
    """Load the function from numba's cache, or compile it, which fails without a graph."""
    module = types.ModuleType(f"bayesvol_{file.stem}")
    vars(module).update(graph=graph, __file__=str(file))
    exec(compile(file.read_text(), file, "exec"), vars(module))
    # numba finds a cached function's globals by the name of its module.
    sys.modules[module.__name__] = module
    return numba.cfunc(_SIGNATURE, cache=True, error_model="numpy")(getattr(module, file.stem))


@functools.cache
def _code_version(graph: str) -> str:
    """Everything that shapes the machine code: the libraries, and our modules under the graph."""
    sources: dict[str, str] = {}
    pending = [graph, "bayesvol.bayes.translation", "bayesvol.bayes.variables"]
    while pending:
        module = pending.pop()
        file = _PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
        if module in sources or not module.startswith("bayesvol.") or not file.is_file():
            continue
        sources[module] = file.read_text(encoding="utf-8")
        for home, names in _IMPORTS.findall(sources[module]):
            pending += [home, *(f"{home}.{name}" for name in re.findall(r"\w+", names))]
    # These two hold messages and type names, never arithmetic.
    code = sorted(
        item for item in sources.items() if item[0] not in ("bayesvol.errors", "bayesvol.arrays")
    )
    libraries = [
        importlib.metadata.version(name) for name in ("pymc", "pytensor", "numba", "scipy")
    ]
    return repr((sys.version_info[:2], libraries, code))
