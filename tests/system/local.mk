TESTS += tests/system/examples.sh tests/system/guide.sh tests/system/layers.sh \
	tests/system/manual.sh
# A sanitizer's runtime can be neither linked statically nor run in the unit's sandbox.
if !SANITIZERS
TESTS += tests/system/library.sh tests/system/service.sh
endif

EXTRA_DIST += tests/system/container.sh tests/system/examples.sh tests/system/guide.sh \
	tests/system/header.c tests/system/install.sh tests/system/layers.sh \
	tests/system/library.sh tests/system/manual.sh tests/system/musl.sh tests/system/packages.sh \
	tests/system/plug.c tests/system/plug_host.c \
	tests/system/service.sh tests/system/guest/common.sh tests/system/guest/driver.service \
	tests/system/guest/hold.c tests/system/guest/install.sh tests/system/guest/packages.sh \
	tests/system/guest/reboot.sh tests/system/guest/service.sh tests/system/guest/upgrade.sh

# These build the project again, so they are not part of `make check`. Status 77 is a skip.
.PHONY: check-install check-musl check-packages
check-musl: all
	$(AM_TESTS_ENVIRONMENT) bash $(srcdir)/tests/system/musl.sh || test $$? = 77

check-install: dist
	$(AM_TESTS_ENVIRONMENT) bash $(srcdir)/tests/system/install.sh $(distdir).tar.gz || test $$? = 77

check-packages: deb
	lintian --fail-on error packages/*.changes
	$(AM_TESTS_ENVIRONMENT) bash $(srcdir)/tests/system/packages.sh packages/*.deb || test $$? = 77
	$(AM_TESTS_ENVIRONMENT) bash $(srcdir)/tests/upgrade/packages.sh packages/*.deb || test $$? = 77
