"""A Django site with its cache and sessions in fsd. Each answer starts with the worker's pid."""

import os

from django.conf import settings
from django.core.cache import cache
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import path

settings.configure(
    ALLOWED_HOSTS=["127.0.0.1"],
    CACHES={"default": {"BACKEND": "fsclient.django.FsdCache"}},
    MIDDLEWARE=["django.contrib.sessions.middleware.SessionMiddleware"],
    ROOT_URLCONF=__name__,
    SECRET_KEY="for tests only",
    SESSION_ENGINE="django.contrib.sessions.backends.cache",
)


def answer(*words):
    return HttpResponse(" ".join(map(str, (os.getpid(), *words))))


def store(request, value):
    cache.set("value", value)
    request.session["value"] = value
    return answer()


urlpatterns = [
    path("", lambda request: answer(cache.get("value"), request.session.get("value"))),
    path("store/<value>", store),
    path("count", lambda request: answer(cache.incr("count"))),
]
application = get_wsgi_application()
# With --preload, the workers inherit the connection that this makes.
cache.add("count", 0, None)
