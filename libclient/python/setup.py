"""Builds the extension over the libfsclient that pkg-config finds, or else the compiler."""

import shlex
import subprocess
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError


def pkg_config(option: str) -> list[str]:
    try:
        answer = subprocess.run(
            ["pkg-config", option, "libfsclient"], capture_output=True, text=True
        )
    except FileNotFoundError:
        return []
    return shlex.split(answer.stdout)


class Build(build_ext):
    def run(self) -> None:
        try:
            super().run()
        except CCompilerError as error:
            raise SystemExit(
                f"{error}\nfsclient needs a C compiler, Python's headers and libfsclient 1.1 "
                "or later: install the Debian packages gcc, python3-dev and libfsclient-dev, "
                "or run `make install` in fsd's source."
            ) from None


setup(
    ext_modules=[
        Extension(
            "fsclient._native",
            sorted(glob("native/*.c")),
            depends=["native/native.h"],
            libraries=["fsclient", "m"],
            extra_compile_args=[
                "-std=c11",
                "-fvisibility=hidden",
                "-fno-plt",
                *pkg_config("--cflags"),
            ],
            # A library that is too old then fails the import, and not some later call.
            extra_link_args=["-Wl,-z,now", *pkg_config("--libs-only-L")],
            py_limited_api=True,
        )
    ],
    cmdclass={"build_ext": Build},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
