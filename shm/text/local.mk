# How the programs read what people write. The client library does not link it.
noinst_LTLIBRARIES += shm/text/libfstext.la
shm_text_libfstext_la_SOURCES = \
	shm/text/encoding.c shm/text/encoding.h \
	shm/text/units.c shm/text/units.h
