"""Compiles the modules that `druse.compiled` names with mypyc, when a wheel is built.

An editable install, `DRUSE_PLAIN=1`, or a machine without Python's headers gets plain Python.
"""

import os
import runpy
import shutil
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import setup
from setuptools.command.build_ext import build_ext

PACKAGE = Path("src", "druse")


def can_compile():
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    return shutil.which(compiler) and Path(sysconfig.get_path("include"), "Python.h").exists()


def extensions():
    if "bdist_wheel" not in sys.argv or os.environ.get("DRUSE_PLAIN") == "1":
        return []
    if not can_compile():
        print("Warning: with no C compiler or no Python.h, Druse is built as plain Python.")
        return []
    from mypyc.build import mypycify

    compiled = runpy.run_path(str(PACKAGE / "compiled.py"))
    sources = [str(PACKAGE / path) for path in compiled["hot_modules"](PACKAGE)]
    library, *modules = mypycify(
        sources, opt_level="1", debug_level="0", multi_file=True, group_name=compiled["LIBRARY"]
    )
    library.include_dirs.append(os.path.join("build", "druse"))  # mypyc omits it for a package
    return [library, *modules]


class BuildOnAllCores(build_ext):
    """The library is one extension of many files, which setuptools would compile one by one."""

    def build_extensions(self):
        compile_files = self.compiler.compile
        self.parallel = cores = len(os.sched_getaffinity(0))

        def compile_each(sources, **options):
            with ThreadPoolExecutor(cores) as pool:
                objects = pool.map(lambda source: compile_files([source], **options), sources)
                return [path for paths in objects for path in paths]

        self.compiler.compile = compile_each
        super().build_extensions()


setup(ext_modules=extensions(), cmdclass={"build_ext": BuildOnAllCores})
