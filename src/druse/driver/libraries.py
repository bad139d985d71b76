"""The C libraries that programs link, and the Debian packages that hold them."""

from __future__ import annotations

from typing import Final, NamedTuple


class Library(NamedTuple):
    name: str  # as in -lNAME
    package: str
    used_by: str
    required: bool = False


LIBRARIES: Final = (
    Library("gc", "libgc-dev", "every program", required=True),
    Library("event", "libevent-dev", "every Crystal program", required=True),
    Library("pcre", "libpcre3-dev", "every Crystal program", required=True),
    Library("pcre2-8", "libpcre2-dev", "Regex, with Crystal 1.21"),
    Library("ssl", "libssl-dev", "OpenSSL and HTTP"),
    Library("crypto", "libssl-dev", "OpenSSL and Digest"),
    Library("z", "zlib1g-dev", "Compress and HTTP"),
    Library("xml2", "libxml2-dev", "XML"),
    Library("gmp", "libgmp-dev", "BigInt"),
    Library("yaml", "libyaml-dev", "YAML"),
)


def install_command(*packages: str) -> str:
    return "sudo apt-get install " + " ".join(dict.fromkeys(packages))
