"""Send the calls that CuPy makes to one of its Cython modules to Python functions.

Cython modules call each other through pointers, which they copy on import from the capsules in
`__pyx_capi__`. Each pointer is replaced by a few lines of C that call Python. A callback made by
ctypes would not do, since it cannot raise.
"""

import ctypes
import re
from collections.abc import Callable
from types import ModuleType
from typing import Any

from . import native

_HEADER = """
#include <stddef.h>
#include <stdint.h>
typedef void PyObject;
int Py_IsInitialized(void), PyGILState_Ensure(void);
void PyGILState_Release(int), Py_IncRef(PyObject *), Py_DecRef(PyObject *);
PyObject *PyObject_CallFunction(PyObject *, const char *, ...);
long long PyLong_AsLongLong(PyObject *);
extern char _Py_NoneStruct;
"""
# While Python shuts down, CuPy still frees what it holds, but no Python function can run.
_FUNCTION = """
PyObject *target_{name};
{returns} call_{name}({parameters}) {{
    if (!Py_IsInitialized()) {{ {nothing} }}
    int state = PyGILState_Ensure();
    PyObject *result = PyObject_CallFunction(target_{name}, "({formats})"{arguments});
    {convert}
    PyGILState_Release(state);
    return value;
}}
"""
_FORMATS = {"int": "i", "unsigned int": "I", "intptr_t": "L", "size_t": "K", "PyObject *": "O"}

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_set_capsule = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_void_p)(
    ("PyCapsule_SetPointer", ctypes.pythonapi)
)


def redirect(module: ModuleType, replacements: ModuleType) -> None:
    """Replace each function of `module` that has a namesake in `replacements`."""
    capsules = module.__pyx_capi__
    functions: dict[str, Callable[..., Any]] = {
        name: function for name, function in vars(replacements).items() if name in capsules
    }
    code = [_trampoline(name, _capsule_name(capsules[name]).decode()) for name in functions]
    library = native.load(_HEADER + "".join(code))
    for name, function in functions.items():
        setattr(module, name, function)
        ctypes.c_void_p.in_dll(library, f"target_{name}").value = id(function)
        _set_capsule(capsules[name], library[f"call_{name}"])


def _trampoline(name: str, signature: str) -> str:
    """Cython's own parameters come last, and are left out."""
    returns, _, rest = signature.replace("cudaMemcpyKind", "int").partition("(")
    kinds = [kind for kind in rest[:-1].split(", ") if not re.search("__pyx|^void$", kind)]
    if returns.endswith("*"):
        returns, convert = "PyObject *", "PyObject *value = result;"
        nothing = "Py_IncRef(&_Py_NoneStruct); return &_Py_NoneStruct;"
    else:
        failure = -1 if returns == "int " else 0
        convert = f"{returns} value = result ? PyLong_AsLongLong(result) : {failure};"
        convert += " Py_DecRef(result);"
        nothing = "return 0;"
    return _FUNCTION.format(
        name=name,
        returns=returns,
        parameters=", ".join(f"{kind} a{i}" for i, kind in enumerate(kinds)),
        formats="".join(_FORMATS[kind] for kind in kinds),
        arguments="".join(f", a{i}" for i in range(len(kinds))),
        convert=convert,
        nothing=nothing,
    )
