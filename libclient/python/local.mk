python_files = libclient/python/MANIFEST.in libclient/python/pyproject.toml libclient/python/setup.py \
	libclient/python/fsclient/__init__.py libclient/python/fsclient/_backend.py \
	libclient/python/fsclient/_errors.py libclient/python/fsclient/_keys.py \
	libclient/python/fsclient/_link.py libclient/python/fsclient/_map.py \
	libclient/python/fsclient/_native.pyi libclient/python/fsclient/_store.py \
	libclient/python/fsclient/_temporary.py libclient/python/fsclient/_types.py \
	libclient/python/fsclient/cachelib.py libclient/python/fsclient/django.py \
	libclient/python/fsclient/limits.py libclient/python/fsclient/py.typed \
	libclient/python/native/change.c libclient/python/native/connection.c \
	libclient/python/native/convert.c libclient/python/native/cursor.c \
	libclient/python/native/fetch.c libclient/python/native/map.c libclient/python/native/module.c \
	libclient/python/native/native.h libclient/python/native/run.c libclient/python/native/view.c
EXTRA_DIST += $(python_files)

# `make wheel` puts the wheel in python/, and unpacks it in python/site. It is built in a copy,
# since setuptools writes beside the source.
.PHONY: wheel clean-wheel
wheel: python/built
python/built: $(python_files) libclient/libfsclient.la
	$(AM_V_GEN)rm -rf python && $(MKDIR_P) python/source && \
	(cd $(srcdir) && cp --parents --no-preserve=mode $(python_files) $(abs_builddir)/python/source) && \
	CC='$(CC)' CFLAGS='$(CPPFLAGS) -I$(abs_srcdir)/libclient $(AM_CFLAGS) $(CFLAGS)' \
	    LDFLAGS='-L$(abs_builddir)/libclient/.libs $(LDFLAGS)' PKG_CONFIG_LIBDIR= PKG_CONFIG_PATH= \
	    $(PYTHON) -m pip wheel --quiet --no-build-isolation --no-cache-dir --no-deps --no-index \
	    --wheel-dir python python/source/libclient/python && \
	$(PYTHON) -m zipfile --extract python/*.whl python/site && rm -rf python/source && touch $@

clean-local: clean-wheel
clean-wheel:
	rm -rf python
