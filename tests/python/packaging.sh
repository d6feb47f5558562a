#!/bin/bash
# pip installs the binding from the wheel and from a git URL, and it works outside the checkout.
# shellcheck source=tests/python/harness.sh
. "${top_srcdir:?}/tests/python/harness.sh"
need git
unset PYTHONPATH

# pip_install FOLDER WHAT
pip_install() {
    "$python" -m pip install --no-build-isolation --no-cache-dir --no-index --target "$work/$1" "$2"
}

# first_example PAGE
first_example() {
    # shellcheck disable=SC2016 # the quotes are Markdown's
    sed -n '/^```python$/,/^```$/{/^```/!p;/^```$/q}' "$top_srcdir/$1"
}

# expect_examples_work FOLDER
expect_examples_work() {
    PYTHONPATH=$work/$1 expect_output "[(b'/about', b'<h1>About</h1>')]" \
        "$python" -c "$(first_example README.md)"
    PYTHONPATH=$work/$1 expect_output "b'resize'" \
        "$python" -c "$(first_example docs/python.md)"$'\nprint(job)'
    fsctl drop pages
}

echo "the wheel is on the stable ABI, and has the project's version and its types"
version=$("$fsd" --version | grep -oE '[0-9]+(\.[0-9]+)+' | head -n 1)
expect_status 0 pip_install wheel "$top_builddir/python/fsclient-$version-cp311-abi3-linux_x86_64.whl"
expect_status 0 ls "$work"/wheel/fsclient/{_native.abi3.so,_native.pyi,py.typed}

echo "without a daemon, it says what to start"
PYTHONPATH=$work/wheel expect_error 1 "systemctl start fsd" "$python" -c 'import fsclient; fsclient.connect()'
expect_in_file "$FSD_SOCKET" "$work/err"
daemon_start --max-size 256M
expect_examples_work wheel

echo "without the library, it says what to install"
cp -R "$work/wheel" "$work/orphan"
sed -i 's/libfsclient\.so\.1/libfsclient.so.X/' "$work/orphan/fsclient/_native.abi3.so"
PYTHONPATH=$work/orphan expect_error 1 "install the Debian package libfsclient1" "$python" -c 'import fsclient'

echo "from a git URL, it builds on the library that pkg-config finds"
mkdir -p "$work/repository/libclient" "$work/installed"
cp -R --no-preserve=mode "$top_srcdir/libclient/python" "$work/repository/libclient"
git -C "$work/repository" init --quiet
git -C "$work/repository" add .
git -C "$work/repository" -c user.name=test -c user.email=test@fsd.example commit --quiet -m binding
url="git+file://$work/repository#subdirectory=libclient/python"
cp "$top_srcdir/libclient/fsclient.h" "$work/installed"
sed "s|^includedir=.*|includedir=$work/installed|; s|^libdir=.*|libdir=$LD_LIBRARY_PATH|" \
    "$top_builddir/libclient/libfsclient.pc" >"$work/installed/libfsclient.pc"
export PKG_CONFIG_PATH=$work/installed CFLAGS=-O0
expect_status 0 pip_install git "$url"
expect_examples_work git

echo "if that fails, it says what to install"
echo '#error' >"$work/installed/fsclient.h"
expect_error 1 "libfsclient-dev" pip_install failed "$url"
daemon_stop
