"""All that leans on names which numba does not promise to keep. Each only saves time.

If a name goes, kernels still compile and give the same results.
"""

import hashlib
import importlib
import pickle
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba

from simulator.runtime.source import code_digest

LAST_TRIED = (0, 68)  # the newest numba that `less_work_for_llvm` is known to suit


def _core(module: str) -> Any:
    return importlib.import_module(f"numba.core.{module}")


def known_options(**options: bool) -> dict[str, bool]:
    """Those of these options of `njit` that this numba has."""
    with suppress(ImportError, AttributeError):
        known = _core("cpu").CPUTargetOptions
        return {name: value for name, value in options.items() if hasattr(known, name)}
    return {}


def compile_once_for_all_constants(helper: Any) -> None:
    """numba would compile a helper anew for each constant that it is called with."""
    with suppress(AttributeError):
        template = helper.get_call_template
        plain = numba.types.unliteral
        helper.get_call_template = lambda args, kws: template(tuple(map(plain, args)), kws)


def cache_on_disk(kernel: Any, mode: str) -> None:
    """Keep the kernel's machine code between runs, apart from that of any other `mode`."""
    try:
        kernel._cache = _DiskCache(kernel.py_func, mode, kernel._cache)
    except AttributeError:
        _say_uncached()


@cache
def _say_uncached() -> None:
    major, minor = LAST_TRIED
    message = (
        f"hetcache's cache of compiled code does not work with numba {numba.__version__}, so each "
        f"run compiles again. Results are the same. For quick starts, install numba {major}.{minor}"
    )
    warnings.warn(message, stacklevel=1)


class _DiskCache:
    """In place of numba's cache: safe to share, quick to load, and unable to stop a run.

    numba numbers a function's compiled forms in one index. Two processes that compile at once can
    take the same number, and each then loads the other's code. So here each processor, signature
    and version of numba has a file of its own. numba also notices an edit only in the file of the
    kernel itself, so the files are named after all the code that it calls too.
    """

    def __init__(self, function: Any, mode: str, no_cache: Any) -> None:
        self._function = function
        self._mode = mode
        self._no_cache = no_cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with _at_most_a_warning():
            path = self._path(signature, context.codegen())
            try:
                saved = pickle.loads(path.read_bytes())
            except Exception:  # it is missing or damaged, and a damaged pickle can raise anything
                return None
            # numba's own cache loads its whole compiler here, which takes most of a second.
            _core("runtime").rtsys.initialize(context)
            importlib.import_module("numba.cpython.hashing")  # it defines symbols for dicts
            return self._format.rebuild(context, saved)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with _at_most_a_warning():
            if self._format.check_cachable(compiled):
                path = self._path(signature, compiled.codegen)
                path.parent.mkdir(parents=True, exist_ok=True)
                draft = path.with_suffix(f".{uuid.uuid4().hex}")
                try:
                    draft.write_bytes(_core("serialize").dumps(self._format.reduce(compiled)))
                    draft.replace(path)
                finally:
                    draft.unlink(missing_ok=True)

    @cached_property
    def _format(self) -> Any:
        """numba's choice of a folder, and its way to turn machine code into data and back."""
        try:
            return _core("caching").CompileResultCacheImpl(self._function)
        except RuntimeError as error:
            raise OSError("no folder can be written") from error

    def _path(self, signature: Any, codegen: Any) -> Path:
        machine = codegen.magic_tuple(), numba.__version__, self._mode
        key = repr((signature, _field_names(signature), machine, code_digest(self._function)))
        name = f"{self._format.filename_base}.{hashlib.sha256(key.encode()).hexdigest()[:12]}.nbc"
        return Path(self._format.locator.get_cache_path(), name)


@contextmanager
def _at_most_a_warning() -> Iterator[None]:
    try:
        yield
    except OSError:  # a full or read-only disk: each process compiles for itself
        pass
    except Exception:
        _say_uncached()


def _field_names(types: Any) -> list[Any]:
    """The fields of the named tuples among these types, which a type's own name leaves out."""
    return [
        (own.fields, _field_names(own.types))
        for own in getattr(types, "args", types)
        if isinstance(own, numba.types.BaseNamedTuple)
    ]


@contextmanager
def less_work_for_llvm(function: Any) -> Iterator[None]:
    """While `function` is compiled, leave out the work that no kernel gains by."""
    try:
        codegen = function.targetctx.codegen()
        usual = codegen._library_class
        for_kernel, for_helper = _libraries()
        helper = function.targetoptions.get("no_cpython_wrapper")
    except (ImportError, AttributeError):
        usual = None
    if usual is None or numba.version_info.short > LAST_TRIED:
        yield
        return
    if helper:  # numba's own, such as that of `np.zeros`, come here too
        function.targetoptions.update(known_options(no_cfunc_wrapper=True))
    codegen._library_class = for_helper if helper else for_kernel
    try:
        yield
    finally:
        codegen._library_class = usual


@cache
def _libraries() -> tuple[type, type]:
    usual: Any = _core("codegen").JITCodeLibrary

    class KernelLibrary(usual):
        def _optimize_functions(self, module: Any) -> None:
            """As numba does, but not for mere declarations, nor for the wrapper for Python."""
            module.data_layout = self._codegen._data_layout
            for function in module.functions:
                if not function.is_declaration and not function.name.startswith("_ZN7cpython"):
                    passes, builder = self._codegen._function_pass_manager()
                    passes.run(function, builder)

    class HelperLibrary(KernelLibrary):
        _final_module: Any

        def _optimize_final_module(self) -> None:
            """Callers take a copy of a helper's code, so it needs no machine code of its own."""
            self._shared_module = code = self._final_module
            for function in code.functions:
                if not function.is_declaration and function.linkage == llvm.Linkage.external:
                    function.linkage = "linkonce_odr"
            variables = [str(own) for own in code.global_variables if "NumbaEnv" in own.name]
            self._final_module = llvm.parse_assembly("\n".join(variables))

    # Whether `_get_module_for_linking` will look where `HelperLibrary` leaves the code.
    if "_shared_module" not in usual._get_module_for_linking.__code__.co_names:
        raise AttributeError("_shared_module")
    return KernelLibrary, HelperLibrary
