# A program of the release cannot load a library that was built with a sanitizer.
if !SANITIZERS
TESTS += tests/upgrade/upgrade.sh
endif
EXTRA_DIST += tests/upgrade/layout-1.segment.gz tests/upgrade/layout-2.segment.gz \
	tests/upgrade/packages.sh tests/upgrade/release.sh \
	tests/upgrade/speed.sh tests/upgrade/upgrade.sh \
	tests/upgrade/old_client.c tests/upgrade/old_client.sh

.PHONY: release-speed
release-speed: all
	@$(AM_TESTS_ENVIRONMENT) bash $(srcdir)/tests/upgrade/speed.sh

.PHONY: distclean-releases
distclean-local: distclean-releases
distclean-releases:
	rm -rf release-*
