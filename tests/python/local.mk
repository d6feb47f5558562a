# Python cannot load a library that was built with a sanitizer.
if !SANITIZERS
if CAN_BUILD_WHEEL
check_DATA += python/built
endif
TESTS += tests/python/binding.sh tests/python/frameworks.sh tests/python/mirror-speed.sh \
	tests/python/packaging.sh tests/python/unit-names.sh
endif
EXTRA_DIST += tests/python/binding.sh tests/python/frameworks.sh tests/python/harness.sh \
	tests/python/mirror-speed.sh tests/python/packaging.sh tests/python/support.py \
	tests/python/sites/django_site.py tests/python/sites/flask_site.py \
	tests/python/test_cachelib.py tests/python/test_django.py tests/python/test_gunicorn.py \
	tests/python/test_lifetimes.py tests/python/test_limits.py tests/python/test_map.py \
	tests/python/test_processes.py tests/python/test_reconnect.py tests/python/test_temporary.py \
	tests/python/unit-names.sh
