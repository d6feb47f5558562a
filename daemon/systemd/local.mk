# Each of fsd's two sources gives both the plain unit and the template for further instances.
nodist_systemdsystemunit_DATA = daemon/systemd/fsd.service daemon/systemd/fsd.socket \
	daemon/systemd/fsd@.service daemon/systemd/fsd@.socket daemon/systemd/fsd-mirror@.service
CLEANFILES += $(nodist_systemdsystemunit_DATA)
EXTRA_DIST += daemon/systemd/fsd.service.in daemon/systemd/fsd.socket.in daemon/systemd/fsd.conf \
	daemon/systemd/fsd-mirror@.service.in daemon/systemd/mirror-example.conf \
	daemon/systemd/sysusers.conf daemon/systemd/tmpfiles.conf

write_unit = $(AM_V_GEN)$(MKDIR_P) daemon/systemd && \
	$(SED) -e 's|[@]bindir@|$(bindir)|' -e 's|[@]sysconfdir@|$(sysconfdir)|'
as_plain_unit = -e 's|[@]name@|fsd|g' -e 's|[@]unit@|fsd|' -e 's|[@]label@||'
as_template_unit = -e 's|[@]name@|fsd-%i|g' -e 's|[@]unit@|fsd@%i|' -e 's|[@]label@| (%i)|'

daemon/systemd/fsd.service: daemon/systemd/fsd.service.in Makefile
	$(write_unit) $(as_plain_unit) $(srcdir)/daemon/systemd/fsd.service.in >$@
daemon/systemd/fsd@.service: daemon/systemd/fsd.service.in Makefile
	$(write_unit) $(as_template_unit) $(srcdir)/daemon/systemd/fsd.service.in >$@
daemon/systemd/fsd.socket: daemon/systemd/fsd.socket.in Makefile
	$(write_unit) $(as_plain_unit) $(srcdir)/daemon/systemd/fsd.socket.in >$@
daemon/systemd/fsd@.socket: daemon/systemd/fsd.socket.in Makefile
	$(write_unit) $(as_template_unit) $(srcdir)/daemon/systemd/fsd.socket.in >$@
daemon/systemd/fsd-mirror@.service: daemon/systemd/fsd-mirror@.service.in Makefile
	$(write_unit) $(srcdir)/daemon/systemd/fsd-mirror@.service.in >$@

for_each_config = for name in fsd.conf mirror-example.conf; do \
	shipped=$(srcdir)/daemon/systemd/$$name installed="$(DESTDIR)$(sysconfdir)/fsd/$$name";

# A config file that is already there is never overwritten, and an edited one never removed.
install-data-local: install-service-files
install-service-files:
	$(MKDIR_P) "$(DESTDIR)$(sysusersdir)" "$(DESTDIR)$(tmpfilesdir)" "$(DESTDIR)$(sysconfdir)/fsd"
	$(INSTALL_DATA) $(srcdir)/daemon/systemd/sysusers.conf "$(DESTDIR)$(sysusersdir)/fsd.conf"
	$(INSTALL_DATA) $(srcdir)/daemon/systemd/tmpfiles.conf "$(DESTDIR)$(tmpfilesdir)/fsd.conf"
	$(for_each_config) test -e "$$installed" || $(INSTALL_DATA) $$shipped "$$installed" || exit; done

uninstall-local: uninstall-service-files
uninstall-service-files:
	rm -f "$(DESTDIR)$(sysusersdir)/fsd.conf" "$(DESTDIR)$(tmpfilesdir)/fsd.conf"
	$(for_each_config) if cmp -s $$shipped "$$installed"; then rm -f "$$installed"; fi; done
	rmdir "$(DESTDIR)$(sysconfdir)/fsd" 2>/dev/null || true

.PHONY: install-service-files uninstall-service-files
