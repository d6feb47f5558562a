include_HEADERS = libclient/fsclient.h
lib_LTLIBRARIES += libclient/libfsclient.la
libclient_libfsclient_la_SOURCES = \
	libclient/attach/attachment.c libclient/attach/attachment.h \
	libclient/attach/binding.c libclient/attach/binding.h \
	libclient/call.c libclient/call.h \
	libclient/attach/client.h \
	libclient/connect.c \
	libclient/cursor.c \
	libclient/attach/fork.c libclient/attach/fork.h \
	libclient/get.c libclient/get.h \
	libclient/get_many.c \
	libclient/inquire.c \
	libclient/map.c \
	libclient/status.c \
	libclient/take.c libclient/take.h \
	libclient/attach/robust_lock.c libclient/attach/robust_lock.h \
	libclient/view.c \
	libclient/wait.c \
	libclient/write.c
libclient_libfsclient_la_CFLAGS = $(AM_CFLAGS) -fvisibility=hidden -fno-plt $(JUMP_CFLAGS)
libclient_libfsclient_la_LIBADD = shm/libfsshm.la libclient/libfscontrol.la
# nodelete: thread-exit and fork handlers outlive a dlclose().
libclient_libfsclient_la_LDFLAGS = -version-info 2:0:1 -Wl,-z,nodelete \
	-Wl,--version-script=$(srcdir)/libclient/libfsclient.sym
EXTRA_libclient_libfsclient_la_DEPENDENCIES = libclient/libfsclient.sym
EXTRA_DIST += libclient/libfsclient.sym

# This is all that can be built after `configure --disable-programs`.
.PHONY: install-library
install-library: install-libLTLIBRARIES install-includeHEADERS install-pkgconfigDATA

# The programs and the tests speak to the control socket too.
noinst_LTLIBRARIES += libclient/libfscontrol.la
libclient_libfscontrol_la_SOURCES = libclient/attach/control.c libclient/attach/control.h
libclient_libfscontrol_la_CFLAGS = $(AM_CFLAGS) -fvisibility=hidden
