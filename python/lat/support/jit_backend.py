"""numba's side of jit.py: compiling a kernel, and keeping the result between runs.

Left to itself, numba gives every kernel a wrapper for Python, optimises it and makes machine code
of it, and does the last two again in each of its callers. Here a kernel that another one calls
stays LLVM code, and only the kernel that Python calls goes through those steps.
"""

import contextlib
import gc
import logging
import pickle
import sys
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba.core import caching, cgutils, codegen, compiler, cpu, registry, serialize, types
from numba.extending import NativeValue, intrinsic, models, overload_method, register_model, unbox

from . import jit_cache
from .jit import progress_listeners

_log = logging.getLogger("gnuradio.lat")  # goes to standard error, unless the program says where
_REPORT_SECONDS = 4.0


class _Cache(caching.NullCache):
    """Where a dispatcher looks before it compiles."""

    def __init__(self, function: Any, inner: bool) -> None:
        self._function, self._inner = function, inner

    def _key(self, signature: Any, context: Any) -> str:
        function = self._function
        closure = serialize.dumps([cell.cell_contents for cell in function.__closure__ or ()])
        kernel = function.__module__, function.__qualname__, closure, self._inner
        system = numba.__version__, np.__version__, sys.version, context.codegen().magic_tuple()
        return str((kernel, system, *map(str, signature)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if content := jit_cache.load(self._key(signature, context)):
            with contextlib.suppress(ImportError, AttributeError):  # another program's class
                stored_signature, parts = pickle.loads(content)
                if stored_signature == signature:  # the key has only the types' names
                    return compiler.CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            _log.warning("Cannot cache %s: it holds an address", self._function.__qualname__)
        elif jit_cache.covers(self._function.__code__.co_filename):
            content = serialize.dumps((signature, result._reduce()))
            jit_cache.save(self._key(signature, result.target_context), content)


class _Progress:
    """Says every few seconds of compiling that it goes on. numba compiles in one thread at once."""

    def __init__(self) -> None:
        self._kernels, self._seconds, self._due = 0, 0.0, _REPORT_SECONDS
        self.resume()

    def resume(self) -> None:
        self._since = time.monotonic()

    def count_kernel(self) -> None:
        self._kernels += 1
        self._seconds += time.monotonic() - self._since
        self.resume()
        done = f"{self._kernels} in {self._seconds:.0f} s"
        for listen in progress_listeners:
            listen(done)
        if self._seconds >= self._due:
            self._due = self._seconds + _REPORT_SECONDS
            _log.warning("gr-lat: compiling kernels, which later runs will reuse: %s", done)


_progress = _Progress()


class _OuterCompiler(compiler.Compiler):
    """For a kernel that Python calls."""

    def compile_extra(self, function: Any) -> Any:
        _progress.resume()
        with contextlib.ExitStack() as stack:
            if gc.isenabled():  # it would take a tenth of the time
                gc.disable()
                stack.callback(gc.enable)
            result = super().compile_extra(function)
        _progress.count_kernel()
        return result


class _InnerCompiler(compiler.Compiler):
    """For a kernel that other kernels call."""

    def compile_extra(self, function: Any) -> Any:
        library = _InnerLibrary(self.state.targetctx.codegen(), function.__qualname__)
        library.reorders = bool(self.state.flags.fastmath)
        library.enable_object_caching()
        self.state.library = library
        result = super().compile_extra(function)
        _progress.count_kernel()
        return result


class _InnerLibrary(codegen.JITCodeLibrary):
    reorders = False

    def _optimize_final_module(self) -> None:
        if self.reorders:  # so that its sums have one order, whichever kernel calls it
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        """Set the code aside for the callers, and load only the variables that numba fills in."""
        self._finalize_dynamic_globals()
        self._finalized = True
        variables = self._get_module_for_linking().global_variables
        lines = [str(each) for each in variables if each.name.startswith("_ZN08NumbaEnv")]
        self._final_module = binding.parse_assembly("\n".join(lines))
        super()._finalize_final_module()


def _options(inner: bool, reorder: bool, inline: bool, allocates: bool) -> dict[str, Any]:
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"} if reorder else False,
        "forceinline": inline,
        "no_cfunc_wrapper": True,  # not needed, and slow to build
        "no_cpython_wrapper": inner,
        "pipeline_class": _InnerCompiler if inner else _OuterCompiler,
    }
    if hasattr(cpu.CPUTargetOptions, "_nrt"):
        options["_nrt"] = allocates
    return options


def build(function: Callable[..., Any], inner: bool, **options: bool) -> Any:
    """numba's dispatcher for a kernel: for other kernels to call if ``inner``, else for Python.

    It compiles, or loads from the cache, at its first call.
    """
    kernel: Any = numba.njit(**_options(inner, **options))(function)
    kernel._cache = _Cache(function, inner)
    return kernel


_INLINE: dict[str, Any] = {
    "jit_options": _options(inner=True, reorder=False, inline=True, allocates=False)
}


# In a kernel, policy.decide(…) and statistic.measure(…) call the kernel of that name in the
# NamedTuple's class. So each loop is compiled for each policy, with no dispatch at run time.
@overload_method(types.BaseNamedTuple, "decide", **_INLINE)
def _decide(self, state, slot):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    kernel = self.instance_class.decide
    return lambda self, state, slot: kernel(self, state, slot)


@overload_method(types.BaseNamedTuple, "measure", **_INLINE)
def _measure(self, samples):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    kernel = self.instance_class.measure
    return lambda self, samples: kernel(self, samples)


def size_of(item: Any) -> int:
    """The bytes that ``item`` takes in a kernel, rounded up to whole cache lines."""
    context = registry.cpu_target.target_context
    return -(-context.get_abi_sizeof(context.get_value_type(numba.typeof(item))) // 64) * 64


def _item_on(context: Any, builder: Any, kind: Any, shelf_type: Any, shelf: Any) -> Any:
    """The bytes of a Rack's shelf, as a pointer to an item."""
    layout = context.get_value_type(kind)
    start = context.make_array(shelf_type)(context, builder, shelf).data
    return builder.bitcast(start, layout.as_pointer())


@intrinsic
def _store(_typing: Any, like: Any, shelf: Any, item: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _item_on(context, builder, like, shelf, arguments[1]))

    return (types.none(like, shelf, item), generate) if item == like else None


@intrinsic
def _load(_typing: Any, like: Any, shelf: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.load(_item_on(context, builder, like, shelf, arguments[1]))

    return like(like, shelf), generate


@overload_method(types.BaseNamedTuple, "shelve", **_INLINE)
def _shelve(self, shelf, item):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return lambda self, shelf, item: _store(self.like, shelf, item)


@overload_method(types.BaseNamedTuple, "item", **_INLINE)
def _item(self, index):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return lambda self, index: _load(self.like, self.shelves[index])


class CallbackType(types.Opaque):
    """To a kernel, a Callback is the address of the Python object."""


CALLBACK = CallbackType("lat_callback")
register_model(CallbackType)(models.OpaqueModel)
unbox(CallbackType)(lambda _type, python_object, _context: NativeValue(python_object))


@intrinsic
def _call(_typing: Any, callback: Any, numbers: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        values = cgutils.unpack_tuple(builder, arguments[1], len(numbers))
        boxed = [python.from_native_value(*each) for each in zip(numbers, values, strict=True)]
        answer = python.call_method(arguments[0], "call", boxed)
        for each in boxed:
            python.decref(each)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, answer)):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)  # Python's error is still set
        result = python.float_as_double(answer)
        python.decref(answer)
        python.gil_release(lock)
        return result

    return types.float64(callback, numbers), generate


@overload_method(CallbackType, "call")
def _overload(self, *numbers):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN002, ANN202
    return lambda self, *numbers: _call(self, numbers)


class LinkedType(types.Opaque):
    """To a kernel, a Linked is the address of machine code with this ``signature``."""

    def __init__(self, signature: Any) -> None:
        self.signature = signature
        super().__init__(f"lat_linked{signature}")


register_model(LinkedType)(models.OpaqueModel)


@unbox(LinkedType)
def _unbox_linked(_type: Any, linked: Any, context: Any) -> NativeValue:
    address = context.pyapi.object_getattr_string(linked, "address")
    pointer = context.pyapi.long_as_voidptr(address)
    context.pyapi.decref(address)
    return NativeValue(pointer)


def link(dispatcher: Any, like: tuple) -> tuple[int, LinkedType]:
    """Compile a kernel for such arguments; returns the address of its code, and that one's type."""
    dispatcher.compile(argument_types := tuple(map(dispatcher.typeof_pyval, like)))
    result = dispatcher.overloads[argument_types]
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return address, LinkedType(result.signature)


@intrinsic
def _call_address(_typing: Any, linked: Any, arguments: Any) -> Any:
    answer, expected = linked.signature.return_type, linked.signature.args

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = context.call_conv.get_function_type(answer, expected)
        code, each = builder.bitcast(values[0], kind.as_pointer()), values[1]
        each = cgutils.unpack_tuple(builder, each, len(expected))
        status, result = context.call_conv.call_function(builder, code, answer, expected, each)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result

    return (answer(linked, arguments), generate) if tuple(arguments) == expected else None


@overload_method(LinkedType, "call", **_INLINE)
def _call_linked(self, *arguments):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN002, ANN202
    return lambda self, *arguments: _call_address(self, arguments)
