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
# These do not call the program back either, but may keep or free a pointer.
_OTHER_LEAVES: Final = """
    abs acos asin atan atan2 calloc ceil clock clock_gettime close cos exp fabs fclose fflush fgetc
    floor fmax fmin fmod fputc free fseek ftell getc getchar getenv labs log log10 log2 malloc open
    pow putc putchar rand realloc round sin sqrt srand strerror strtod strtok strtol strtoul tan
    time tolower toupper __ctype_b_loc __errno_location
"""

RETURNS_INTO_FIRST: Final = frozenset(_RETURN_INTO_FIRST.split())
BORROWERS: Final = RETURNS_INTO_FIRST.union(_RETURN_NO_ARGUMENT.split())
LEAVES: Final = BORROWERS.union(_OTHER_LEAVES.split())


def library_name(callee: Value) -> str:
    """The name of a function that the module only declares, or else empty."""
    return callee.name if isinstance(callee, Function) and not callee.blocks else ""
