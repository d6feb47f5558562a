# One Makefile builds the whole tree; each folder lists its own part in local.mk.
ACLOCAL_AMFLAGS = -I m4

AM_CPPFLAGS = -D_GNU_SOURCE -include config.h -I$(top_srcdir) -I$(top_srcdir)/libclient \
	$(XXHASH_CFLAGS)
STRICT_CFLAGS = -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wcast-qual \
	-Wwrite-strings -Wformat=2 -Wundef -Wvla $(WERROR_CFLAGS)
BASE_CFLAGS = -std=c11 -pthread -Wall -Wextra
AM_CFLAGS = $(BASE_CFLAGS) $(STRICT_CFLAGS)

# libtool would compile everything twice, but only the installed library has a static form.
AM_LIBTOOLFLAGS = --tag=disable-static
libclient_libfsclient_la_LIBTOOLFLAGS =

bin_PROGRAMS =
check_DATA =
check_PROGRAMS =
check_LTLIBRARIES =
lib_LTLIBRARIES =
noinst_LTLIBRARIES =
dist_man_MANS =
CLEANFILES =
EXTRA_DIST = .ci/lint .ci/run .clang-format .clang-tidy LICENSE autogen.sh docs \
	tests/packages.txt tests/run tests/setup.sh
TESTS =

pkgconfig_DATA = libclient/libfsclient.pc
dist_doc_DATA = README.md

include shm/local.mk
include shm/text/local.mk
include libclient/local.mk
include libclient/abi/local.mk
include libclient/examples/local.mk
include libclient/fsctl/local.mk
include libclient/man/local.mk
include libclient/python/local.mk
include daemon/local.mk
include bench/local.mk
include bench/paper/local.mk
include tests/local.mk
include tests/crash/local.mk
include tests/mirror/local.mk
include tests/daemon/local.mk
include tests/fsctl/local.mk
include tests/bench/local.mk
include tests/paper/local.mk
include tests/python/local.mk
include tests/api/local.mk
include tests/faults/local.mk
include tests/memory/local.mk
include tests/system/local.mk
include tests/shm/local.mk
include tests/text/local.mk
include tests/upgrade/local.mk
include debian/local.mk

# The whole of docs/ goes beside the README, which links to it.
manual_files = $$(cd $(srcdir) && find docs -type f ! -name '*~')
.PHONY: install-manual uninstall-manual

install-data-local: install-manual
install-manual:
	for file in $(manual_files); do \
		$(MKDIR_P) "$(DESTDIR)$(docdir)/$${file%/*}" && \
		$(INSTALL_DATA) "$(srcdir)/$$file" "$(DESTDIR)$(docdir)/$$file" || exit; done

uninstall-local: uninstall-manual
uninstall-manual:
	for file in $(manual_files); do rm -f "$(DESTDIR)$(docdir)/$$file"; done

# When root installs into the running system, the library, the user and the units work at once.
on_live_system = test -z "$(DESTDIR)" && test "$$(id -u)" = 0 || exit 0; \
	case "$(prefix)" in /usr | /usr/local) ;; *) exit 0 ;; esac; PATH=$$PATH:/sbin
reload_systemd = if test -d /run/systemd/system; then systemctl daemon-reload; fi

install-exec-hook:
	@$(on_live_system); ldconfig

install-data-hook:
	@$(on_live_system); command -v systemd-sysusers >/dev/null || exit 0; \
	systemd-sysusers "$(sysusersdir)/fsd.conf" && \
	systemd-tmpfiles --create "$(tmpfilesdir)/fsd.conf" && $(reload_systemd)

uninstall-hook:
	@$(on_live_system); ldconfig && $(reload_systemd)
