AC_PREREQ([2.69])
AC_INIT([fsd], [1.2.0])
AC_CONFIG_SRCDIR([libclient/fsclient.h])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([m4])
AC_CONFIG_HEADERS([config.h])

AC_CANONICAL_HOST
AS_CASE([$host],
        [*x32], [AC_MSG_ERROR([fsd needs 64-bit pointers, which $host lacks])],
        [x86_64-*linux*], [],
        [AC_MSG_ERROR([fsd runs only on x86-64 Linux, not on $host])])

AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall])
AM_SILENT_RULES([yes])

AC_CHECK_TOOLS([fsd_compiler], [gcc cc clang])
AS_IF([test -z "$CC$fsd_compiler"], [FSD_MISSING([a C compiler], [build-essential])])
m4_ifndef([PKG_PREREQ], [m4_fatal([pkg.m4 is missing (Debian package pkg-config)])])
AC_CHECK_TOOL([fsd_pkg_config], [pkg-config])
AS_IF([test -z "$PKG_CONFIG$fsd_pkg_config"], [FSD_MISSING([pkg-config], [pkg-config])])
FSD_REPORT_MISSING

AC_PROG_CC
AM_PROG_AR
dnl The static library may end up in a plug-in.
LT_INIT([pic-only])
PKG_PROG_PKG_CONFIG

AC_ARG_ENABLE([programs], [AS_HELP_STRING([--disable-programs], [look only for what "make install-library" needs])])
FSD_MODULE([XXHASH], [libxxhash], [libxxhash-dev])
AS_IF([test "$enable_programs" = no], [with_lmdb=no with_hiredis=no], [
  FSD_MODULE([URCU], [liburcu-memb], [liburcu-dev])
  FSD_MODULE([SYSTEMD], [libsystemd], [libsystemd-dev])
  FSD_MODULE([JANSSON], [jansson], [libjansson-dev])
  FSD_MODULE([INIH], [inih], [libinih-dev])
  AC_CHECK_DECLS([ini_max_line], [], [], [[#include <ini.h>]])
  FSD_MODULE([CURL], [libcurl], [libcurl4-openssl-dev])
  FSD_MODULE([NETTLE], [nettle], [nettle-dev])
  FSD_LIBRARY([CSV], [csv.h], [csv], [csv_parse], [FSD_MISSING([libcsv], [libcsv-dev])])
  FSD_LIBRARY([YAJL], [yajl/yajl_parse.h], [yajl], [yajl_parse], [FSD_MISSING([yajl], [libyajl-dev])])
  FSD_LIBRARY([UNISTRING], [unistr.h], [unistring], [u8_check],
              [FSD_MISSING([libunistring], [libunistring-dev])])
  FSD_LIBRARY([PFM], [perfmon/pfmlib.h], [pfm], [pfm_initialize],
              [FSD_MISSING([libpfm], [libpfm4-dev])])])
FSD_PEER([LMDB], [lmdb.h], [lmdb], [mdb_env_create], [liblmdb-dev])
FSD_PEER([HIREDIS], [hiredis/hiredis.h], [hiredis], [redisConnectUnix], [libhiredis-dev])
FSD_REPORT_MISSING

dnl Intel's Skylake family runs a jump slowly if it crosses a 32-byte boundary, which makes the
dnl speed of a lookup a matter of luck. gcc takes the first spelling, and clang the second.
AC_MSG_CHECKING([how to keep jumps within 32 bytes])
fsd_saved_cflags=$CFLAGS
for JUMP_CFLAGS in -Wa,-mbranches-within-32B-boundaries -mbranches-within-32B-boundaries ''; do
  CFLAGS="$fsd_saved_cflags $JUMP_CFLAGS"
  AC_COMPILE_IFELSE([AC_LANG_PROGRAM], [break])
done
CFLAGS=$fsd_saved_cflags
AC_MSG_RESULT([${JUMP_CFLAGS:-no way}])
AC_SUBST([JUMP_CFLAGS])

dnl make expands CHECK_CFLAGS only when it compiles a test, so only then does it stop.
PKG_CHECK_MODULES([CHECK], [check], [], [
  AC_MSG_WARN([the tests cannot be built without Check (Debian package check)])
  CHECK_CFLAGS='$(error the tests need Check: install the Debian package check and configure again)'])

dnl The system's Python comes first, since the tests use the system's packages for it.
AC_ARG_VAR([PYTHON], [the Python that builds the wheel and runs its tests])
AC_PATH_PROG([PYTHON], [python3], [python3], [/usr/bin:$PATH])
AM_CONDITIONAL([CAN_BUILD_WHEEL], ["$PYTHON" -c 'import os, sys, sysconfig, importlib.util
sys.exit(sys.version_info < (3, 11) or
         not all(map(importlib.util.find_spec, ("pip", "setuptools", "wheel"))) or
         not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' 2>/dev/null])

AC_ARG_ENABLE([debug], [AS_HELP_STRING([--enable-debug], [check preconditions and poison freed blocks])])
AS_IF([test "$enable_debug" = yes], [AC_DEFINE([FSD_DEBUG], [1], [Check preconditions and poison freed blocks.])])

AC_ARG_ENABLE([sanitizers], [AS_HELP_STRING([--enable-sanitizers], [build with ASan and UBSan])])
AS_IF([test "$enable_sanitizers" = yes],
      [CFLAGS="$CFLAGS -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer"])
AM_CONDITIONAL([SANITIZERS], [test "$enable_sanitizers" = yes])

AC_ARG_ENABLE([werror],
              [AS_HELP_STRING([--enable-werror], [make warnings errors, except in the tests])])
AS_IF([test "$enable_werror" = yes], [WERROR_CFLAGS=-Werror])
AC_SUBST([WERROR_CFLAGS])

dnl The manual names /etc/fsd. An installation that has its settings elsewhere keeps them there.
AS_IF([test "$sysconfdir" = '${prefix}/etc'], [
  AS_CASE([$prefix], [/usr], [fsd_earlier=/usr/etc/fsd], [NONE|/usr/local], [fsd_earlier=/usr/local/etc/fsd])
  AS_IF([test -n "$fsd_earlier" && test ! -d "$fsd_earlier"], [sysconfdir=/etc],
        [AC_MSG_NOTICE([the settings go in the prefix's etc/fsd, where the manual says /etc/fsd])])])

dnl systemd and bash search these under both /usr and /usr/local.
FSD_DIRECTORY([systemdsystemunitdir], [${prefix}/lib/systemd/system], [systemd units])
FSD_DIRECTORY([sysusersdir], [${prefix}/lib/sysusers.d], [sysusers entries])
FSD_DIRECTORY([tmpfilesdir], [${prefix}/lib/tmpfiles.d], [tmpfiles entries])
FSD_DIRECTORY([bashcompletiondir], [${datadir}/bash-completion/completions], [bash completions])
PKG_INSTALLDIR

AC_CONFIG_FILES([Makefile libclient/libfsclient.pc])
AC_OUTPUT
