#!/bin/bash
# packages.sh DEB...: the Debian packages, from installation to purge.
# shellcheck source=tests/system/container.sh
. "${top_srcdir:?}/tests/system/container.sh"
container_create
container_add_packages "$@"
container_boot packages
