"""numba's side of callback.py. It is a file apart so that numba is loaded only when needed."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import NativeValue, intrinsic, models, overload_method, register_model, unbox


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
