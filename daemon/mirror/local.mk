bin_PROGRAMS += daemon/mirror/fsd-mirror
daemon_mirror_fsd_mirror_CFLAGS = $(AM_CFLAGS) $(CURL_CFLAGS) $(JANSSON_CFLAGS) $(NETTLE_CFLAGS) \
	$(SYSTEMD_CFLAGS)
daemon_mirror_fsd_mirror_LDADD = daemon/libfssettings.la daemon/libfsbase.la shm/text/libfstext.la \
	libclient/libfsclient.la $(CURL_LIBS) $(JANSSON_LIBS) $(NETTLE_LIBS) $(SYSTEMD_LIBS) \
	$(XXHASH_LIBS)
daemon_mirror_fsd_mirror_SOURCES = \
	daemon/mirror/change.c daemon/mirror/change.h \
	daemon/mirror/check.c daemon/mirror/check.h \
	daemon/mirror/config.c daemon/mirror/config.h \
	daemon/mirror/diagnosis.c daemon/mirror/diagnosis.h \
	daemon/mirror/etcd.c daemon/mirror/etcd.h \
	daemon/mirror/follow.c daemon/mirror/follow.h \
	daemon/mirror/gateway.c daemon/mirror/gateway.h \
	daemon/mirror/http.c daemon/mirror/http.h \
	daemon/mirror/lag.c daemon/mirror/lag.h \
	daemon/mirror/main.c \
	daemon/mirror/replica.c daemon/mirror/replica.h \
	daemon/mirror/skipped.c daemon/mirror/skipped.h \
	daemon/mirror/store.c daemon/mirror/store.h

dist_man_MANS += daemon/mirror/fsd-mirror.8
