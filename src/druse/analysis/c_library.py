"""What the C standard promises of some of its functions."""

from __future__ import annotations

from typing import Final

from druse.ir.nodes import Function, Value

# None of these keeps or frees a pointer that it is given, or calls the program back.
_RETURN_NO_ARGUMENT: Final = """
    atof atoi atol atoll bcmp bcopy bzero explicit_bzero fopen fprintf fputs fread fscanf fwrite
    memcmp perror pread printf puts pwrite read scanf snprintf sprintf sscanf strcasecmp strcmp
    strcoll strcspn strdup strftime strlen strncasecmp strncmp strndup strnlen strspn vfprintf
    vprintf vsnprintf vsprintf write
    __isoc99_fscanf __isoc99_scanf __isoc99_sscanf __isoc23_fscanf __isoc23_scanf __isoc23_sscanf
    __fprintf_chk __printf_chk __snprintf_chk __sprintf_chk __vsnprintf_chk __vsprintf_chk
"""
_RETURN_INTO_FIRST: Final = """
    fgets memccpy memchr memcpy memmove mempcpy memrchr memset stpcpy stpncpy strcat strchr strcpy
    strncat strncpy strpbrk strrchr strstr
    __memcpy_chk __memmove_chk __memset_chk __strcat_chk __strcpy_chk __strncat_chk __strncpy_chk
"""
_ONLY_CALL_NOTHING: Final = """
    abort abs acos asin atan atan2 calloc ceil cos exp fabs floor fmod fputc free getchar labs log
    log10 log2 malloc pow putc putchar rand realloc sin sqrt tan tolower toupper
    __assert_fail __ctype_b_loc __errno_location
"""

RETURNS_INTO_FIRST: Final = frozenset(_RETURN_INTO_FIRST.split())
BORROWERS: Final = RETURNS_INTO_FIRST.union(_RETURN_NO_ARGUMENT.split())
LEAVES: Final = BORROWERS.union(_ONLY_CALL_NOTHING.split())


def library_name(callee: Value) -> str:
    """The name of a function that the module only declares, or else empty."""
    return callee.name if isinstance(callee, Function) and not callee.blocks else ""
