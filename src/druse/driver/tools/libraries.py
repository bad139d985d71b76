"""The C libraries that programs link, and the Debian packages that hold them."""

from __future__ import annotations

from typing import Final, NamedTuple


class Library(NamedTuple):
    name: str  # as in -lNAME
    package: str
    used_by: str
    shared_file: str  # as Debian 12 has it
    shared_package: str
    required: bool = False


_ALWAYS: Final = "every Crystal program"

LIBRARIES: Final = (
    Library("gc", "libgc-dev", "every program", "libgc.so.1", "libgc1", required=True),
    Library("event", "libevent-dev", _ALWAYS, "libevent-2.1.so.7", "libevent-2.1-7", required=True),
    Library("pcre", "libpcre3-dev", _ALWAYS, "libpcre.so.3", "libpcre3", required=True),
    Library(
        "pcre2-8", "libpcre2-dev", "Regex, with Crystal 1.21", "libpcre2-8.so.0", "libpcre2-8-0"
    ),
    Library("ssl", "libssl-dev", "OpenSSL and HTTP", "libssl.so.3", "libssl3"),
    Library("crypto", "libssl-dev", "OpenSSL and Digest", "libcrypto.so.3", "libssl3"),
    Library("z", "zlib1g-dev", "Compress and HTTP", "libz.so.1", "zlib1g"),
    Library("xml2", "libxml2-dev", "XML", "libxml2.so.2", "libxml2"),
    Library("gmp", "libgmp-dev", "BigInt", "libgmp.so.10", "libgmp10"),
    Library("yaml", "libyaml-dev", "YAML", "libyaml-0.so.2", "libyaml-0-2"),
)


def install_command(*packages: str) -> str:
    return "sudo apt-get install " + " ".join(dict.fromkeys(packages))
