"""Compile each form of a model once: once in a process, and once on a machine.

The machine code lives in numba's own cache, beside a small generated module. When it is found
there, no graph is built and PyMC is not imported.
"""

import ast
import atexit
import functools
import hashlib
import importlib.metadata
import json
import os
import shutil
import sys
import tempfile
import threading
import types
from dataclasses import asdict
from pathlib import Path

import numba

from bayesvol.bayes import native
from bayesvol.bayes.native import Compiled, Layout
from bayesvol.bayes.program import Program
from bayesvol.files import cache_folder, replacing

_POINTER = numba.types.CPointer(numba.float64)
_SIGNATURE = numba.int64(numba.uint64, _POINTER, _POINTER, _POINTER, numba.types.voidptr)
_PACKAGE = Path(__file__).parents[1]

_lock = threading.Lock()
_loaded: dict[str, Compiled] = {}


def compile_program(program: Program) -> Compiled:
    fingerprint = program.structure() + _code_version(program.graph)
    name = f"density_{hashlib.sha256(fingerprint.encode()).hexdigest()[:24]}"
    with _lock:
        if name not in _loaded:
            file = _writable_folder() / f"{name}.py"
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

    translation = translate(program.build(), [*program.records, *program.paths], file.stem)
    for damaged in file.parent.glob(f"__pycache__/{file.stem}.*"):
        damaged.unlink(missing_ok=True)
    with replacing(file) as temporary:
        temporary.write_text(translation.source)
    function = _link(file, translation.graph)
    with replacing(file.with_suffix(".json")) as temporary:
        temporary.write_text(json.dumps(asdict(translation.layout)))
    return Compiled(function, translation.layout)


def _link(file: Path, graph: object) -> object:
    """Load the function from numba's cache, or compile it, which fails without a graph."""
    module = types.ModuleType(f"bayesvol_{file.stem}")
    vars(module).update(graph=graph, is_finite=native.is_finite, __file__=str(file))
    exec(compile(file.read_text(), file, "exec"), vars(module))
    # numba finds a cached function's globals by the name of its module.
    sys.modules[module.__name__] = module
    return numba.cfunc(_SIGNATURE, cache=True, error_model="numpy")(getattr(module, file.stem))


def _writable_folder() -> Path:
    folder = cache_folder() / "compiled"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _temporary_folder()
    return folder if os.access(folder, os.W_OK) else _temporary_folder()


@functools.cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="bayesvol-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@functools.cache
def _code_version(graph: str) -> str:
    """Everything that shapes the machine code: the libraries, and our modules under the graph."""
    trees: dict[str, str] = {}
    pending = [graph, "bayesvol.bayes.translation", "bayesvol.bayes.variables"]
    while pending:
        module = pending.pop()
        file = _PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
        if module in trees or not module.startswith("bayesvol.") or not file.is_file():
            continue
        tree = ast.parse(file.read_bytes())
        trees[module] = ast.dump(tree)
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module:
                pending += [node.module, *(f"{node.module}.{name.name}" for name in node.names)]
    # These two hold messages and type names, never arithmetic.
    code = sorted(
        item for item in trees.items() if item[0] not in ("bayesvol.errors", "bayesvol.arrays")
    )
    libraries = [
        importlib.metadata.version(name) for name in ("pymc", "pytensor", "numba", "scipy")
    ]
    return repr((sys.version_info[:2], libraries, code))
