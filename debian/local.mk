EXTRA_DIST += debian/build debian/changelog debian/control debian/copyright debian/fsd.install \
	debian/fsd.postinst debian/fsd.postrm debian/fsd.prerm debian/libfsclient-dev.install \
	debian/libfsclient1.install debian/not-installed debian/python3-fsclient.install debian/rules \
	debian/fsd-mirror.install debian/fsd-mirror.postinst debian/fsd-mirror.postrm \
	debian/fsd-mirror.prerm debian/source/format

if !CAN_BUILD_WHEEL
deb_profiles = --build-profiles=nopython
endif

# Builds in a copy of what `make dist` ships, as dpkg-buildpackage writes in and above its tree.
.PHONY: deb
deb:
	rm -rf packages
	$(MKDIR_P) packages
	$(MAKE) distdir distdir=packages/source top_distdir=packages/source
	cd packages/source && env -u MAKEFLAGS -u MFLAGS -u MAKELEVEL dpkg-buildpackage -b --no-sign $(deb_profiles)
	rm -rf packages/source

.PHONY: distclean-packages
distclean-local: distclean-packages
distclean-packages:
	rm -rf packages
