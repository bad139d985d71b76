"""Finds the system's libclang, and declares the calls that Druse makes to it."""

from __future__ import annotations

import ctypes
import glob
import os
import re
from ctypes import POINTER, c_char_p, c_double, c_int, c_longlong, c_size_t, c_uint, c_void_p
from functools import cache
from typing import Any, Final

from druse.errors import UserError

OLDEST_VERSION: Final = 19
PACKAGES: Final = ("libclang1-19", "libclang-common-19-dev")
_PLACES: Final = ("/usr/lib/llvm-*/lib", "/usr/lib64", "/usr/lib", "/usr/local/lib")


class Cursor(ctypes.Structure):
    _fields_ = (
        ("kind", c_int),
        ("extra", c_int),
        ("declaration", c_size_t),
        ("statement", c_size_t),
        ("unit", c_size_t),
    )


class RawType(ctypes.Structure):
    _fields_ = (("kind", c_int), ("identity", c_size_t), ("unit", c_size_t))


class String(ctypes.Structure):
    _fields_ = (("data", c_size_t), ("flags", c_uint))


class Location(ctypes.Structure):
    _fields_ = (("manager", c_size_t), ("options", c_size_t), ("offset", c_uint))


class Range(ctypes.Structure):
    _fields_ = (("manager", c_size_t), ("options", c_size_t), ("start", c_uint), ("end", c_uint))


class Token(ctypes.Structure):
    _fields_ = (("numbers", c_uint * 4), ("data", c_void_p))


class UnsavedFile(ctypes.Structure):
    _fields_ = (("name", c_char_p), ("contents", c_char_p), ("length", c_size_t))


ChildVisitor: Final = ctypes.PYFUNCTYPE(c_int, Cursor, Cursor, ctypes.py_object)
FieldVisitor: Final = ctypes.PYFUNCTYPE(c_int, Cursor, ctypes.py_object)
InclusionVisitor: Final = ctypes.PYFUNCTYPE(None, c_void_p, c_void_p, c_uint, ctypes.py_object)

# The result, then the parameters.
_CALLS: Final[dict[str, tuple[Any, ...]]] = {
    "createIndex": (c_void_p, c_int, c_int),
    "disposeIndex": (None, c_void_p),
    "toggleCrashRecovery": (None, c_uint),
    "parseTranslationUnit2": (
        *(c_int, c_void_p, c_char_p, POINTER(c_char_p), c_int),
        *(POINTER(UnsavedFile), c_uint, c_uint, POINTER(c_void_p)),
    ),
    "disposeTranslationUnit": (None, c_void_p),
    "getTranslationUnitCursor": (Cursor, c_void_p),
    "getClangVersion": (String,),
    "getCString": (c_char_p, String),
    "disposeString": (None, String),
    "getNumDiagnostics": (c_uint, c_void_p),
    "getDiagnostic": (c_void_p, c_void_p, c_uint),
    "getChildDiagnostics": (c_void_p, c_void_p),
    "getNumDiagnosticsInSet": (c_uint, c_void_p),
    "getDiagnosticInSet": (c_void_p, c_void_p, c_uint),
    "getDiagnosticSeverity": (c_int, c_void_p),
    "getDiagnosticLocation": (Location, c_void_p),
    "getDiagnosticSpelling": (String, c_void_p),
    "getDiagnosticOption": (String, c_void_p, c_void_p),
    "getInclusions": (None, c_void_p, InclusionVisitor, ctypes.py_object),
    "getFileName": (String, c_void_p),
    "getFileContents": (c_void_p, c_void_p, c_void_p, POINTER(c_size_t)),
    "getLocationForOffset": (Location, c_void_p, c_void_p, c_uint),
    "Location_isInSystemHeader": (c_int, Location),
    "getPresumedLocation": (None, Location, c_void_p, c_void_p, c_void_p),
    "getExpansionLocation": (None, Location, c_void_p, c_void_p, c_void_p, c_void_p),
    "getRange": (Range, Location, Location),
    "getRangeEnd": (Location, Range),
    "tokenize": (None, c_void_p, Range, POINTER(POINTER(Token)), POINTER(c_uint)),
    "getTokenSpelling": (String, c_void_p, Token),
    "getTokenExtent": (Range, c_void_p, Token),
    "disposeTokens": (None, c_void_p, POINTER(Token), c_uint),
    "visitChildren": (c_uint, Cursor, ChildVisitor, ctypes.py_object),
    "getCursorType": (RawType, Cursor),
    "getCursorSpelling": (String, Cursor),
    "getCursorLocation": (Location, Cursor),
    "getCursorExtent": (Range, Cursor),
    "getCursorReferenced": (Cursor, Cursor),
    "getCursorSemanticParent": (Cursor, Cursor),
    "isCursorDefinition": (c_uint, Cursor),
    "getCursorLinkage": (c_int, Cursor),
    "getCursorVisibility": (c_int, Cursor),
    "getCursorTLSKind": (c_int, Cursor),
    "getCursorBinaryOperatorKind": (c_int, Cursor),
    "getCursorUnaryOperatorKind": (c_int, Cursor),
    "getEnumConstantDeclValue": (c_longlong, Cursor),
    "getEnumDeclIntegerType": (RawType, Cursor),
    "getFieldDeclBitWidth": (c_int, Cursor),
    "Cursor_getOffsetOfField": (c_longlong, Cursor),
    "Cursor_getStorageClass": (c_int, Cursor),
    "Cursor_getVarDeclInitializer": (Cursor, Cursor),
    "Cursor_getNumArguments": (c_int, Cursor),
    "Cursor_getArgument": (Cursor, Cursor, c_uint),
    "Cursor_isFunctionInlined": (c_uint, Cursor),
    "Cursor_hasAttrs": (c_uint, Cursor),
    "Cursor_Evaluate": (c_void_p, Cursor),
    "EvalResult_getKind": (c_int, c_void_p),
    "EvalResult_getAsLongLong": (c_longlong, c_void_p),
    "EvalResult_getAsDouble": (c_double, c_void_p),
    "EvalResult_dispose": (None, c_void_p),
    "getCursorPrintingPolicy": (c_void_p, Cursor),
    "PrintingPolicy_setProperty": (None, c_void_p, c_int, c_uint),
    "PrintingPolicy_dispose": (None, c_void_p),
    "getCursorPrettyPrinted": (String, Cursor, c_void_p),
    "getCanonicalType": (RawType, RawType),
    "getUnqualifiedType": (RawType, RawType),
    "getTypeSpelling": (String, RawType),
    "getTypeDeclaration": (Cursor, RawType),
    "isConstQualifiedType": (c_uint, RawType),
    "isVolatileQualifiedType": (c_uint, RawType),
    "getAddressSpace": (c_uint, RawType),
    "getPointeeType": (RawType, RawType),
    "getElementType": (RawType, RawType),
    "getNumElements": (c_longlong, RawType),
    "getResultType": (RawType, RawType),
    "getNumArgTypes": (c_int, RawType),
    "getArgType": (RawType, RawType, c_uint),
    "isFunctionTypeVariadic": (c_uint, RawType),
    "getFunctionTypeCallingConv": (c_int, RawType),
    "Type_getSizeOf": (c_longlong, RawType),
    "Type_getAlignOf": (c_longlong, RawType),
    "Type_getValueType": (RawType, RawType),
    "Type_visitFields": (c_uint, RawType, FieldVisitor, ctypes.py_object),
}


class _Calls:
    """libclang's functions, without their prefix. Each is looked up when it is first used."""

    def __getattr__(self, name: str) -> Any:
        if name not in _CALLS:
            raise AttributeError(name)
        call = getattr(_library(), f"clang_{name}")
        call.restype, call.argtypes = _CALLS[name][0], _CALLS[name][1:]
        setattr(self, name, call)
        return call


clang: Final[Any] = _Calls()


def text_of(string: String) -> str:
    data = clang.getCString(string) or b""
    clang.disposeString(string)
    return data.decode(errors="surrogateescape")


@cache
def find_library() -> str:
    """`$DRUSE_LIBCLANG`, or the oldest that is new enough, since that is the best tested."""
    if chosen := os.environ.get("DRUSE_LIBCLANG"):
        return chosen
    for place in _PLACES:
        paths = sorted(glob.glob(f"{place}/libclang[-.]*"), key=lambda path: (_version(path), path))
        for path in paths:
            if _version(path) >= OLDEST_VERSION:
                return path
    raise _missing(f"libclang {OLDEST_VERSION} or later, which reads C, was not found")


@cache
def resource_folder() -> str:
    """Where the library's own headers are, such as stddef.h. It does not find them unaided."""
    version = re.search(r"version (\d+)", text_of(clang.getClangVersion()))
    major = int(version[1]) if version else 0
    if major < OLDEST_VERSION:
        raise _missing(f"'{find_library()}' is older than version {OLDEST_VERSION}")
    for folder in (os.path.dirname(find_library()), "/usr/lib"):
        if os.path.exists(f"{folder}/clang/{major}/include/stddef.h"):
            return f"{folder}/clang/{major}"
    raise _missing(f"the headers that belong to '{find_library()}' were not found")


def _version(path: str) -> int:
    found = re.fullmatch(r"libclang(?:-(\d+)\.so.*|\.so\.(\d+).*)", os.path.basename(path))
    return int(found[1] or found[2]) if found else 0


@cache
def _library() -> ctypes.PyDLL:
    try:
        return ctypes.PyDLL(find_library())  # its calls are too short to let go of the GIL
    except OSError as error:
        raise _missing(f"cannot load libclang: {error}") from None


def _missing(cause: str) -> UserError:
    return UserError(f"Error: {cause}. Install with: apt-get install {' '.join(PACKAGES)}")
