# The examples are installed as source. They are built as a user builds them, without config.h.
examplesdir = $(docdir)/examples
dist_examples_DATA = \
	libclient/examples/address_owner.c \
	libclient/examples/composite_key.c \
	libclient/examples/job_queue.c \
	libclient/examples/lease.c \
	libclient/examples/prefix_scan.c \
	libclient/examples/rate_limit.c \
	libclient/examples/reconnect.c \
	libclient/examples/take_stock.c \
	libclient/examples/visits.c

check_PROGRAMS += \
	libclient/examples/address_owner \
	libclient/examples/composite_key \
	libclient/examples/job_queue \
	libclient/examples/lease \
	libclient/examples/prefix_scan \
	libclient/examples/rate_limit \
	libclient/examples/reconnect \
	libclient/examples/take_stock \
	libclient/examples/visits
EXAMPLE_CPPFLAGS = -I$(top_srcdir)/libclient
libclient_examples_address_owner_CPPFLAGS = $(EXAMPLE_CPPFLAGS)
libclient_examples_address_owner_LDADD = libclient/libfsclient.la
libclient_examples_composite_key_CPPFLAGS = $(EXAMPLE_CPPFLAGS)
libclient_examples_composite_key_LDADD = libclient/libfsclient.la
libclient_examples_job_queue_CPPFLAGS = $(EXAMPLE_CPPFLAGS)
libclient_examples_job_queue_LDADD = libclient/libfsclient.la
libclient_examples_lease_CPPFLAGS = $(EXAMPLE_CPPFLAGS)
libclient_examples_lease_LDADD = libclient/libfsclient.la
libclient_examples_prefix_scan_CPPFLAGS = $(EXAMPLE_CPPFLAGS)
libclient_examples_prefix_scan_LDADD = libclient/libfsclient.la
libclient_examples_rate_limit_CPPFLAGS = $(EXAMPLE_CPPFLAGS)
libclient_examples_rate_limit_LDADD = libclient/libfsclient.la
libclient_examples_reconnect_CPPFLAGS = $(EXAMPLE_CPPFLAGS)
libclient_examples_reconnect_LDADD = libclient/libfsclient.la
libclient_examples_take_stock_CPPFLAGS = $(EXAMPLE_CPPFLAGS)
libclient_examples_take_stock_LDADD = libclient/libfsclient.la
libclient_examples_visits_CPPFLAGS = $(EXAMPLE_CPPFLAGS)
libclient_examples_visits_LDADD = libclient/libfsclient.la
