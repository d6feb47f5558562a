"""A Flask app with a limit of 100 in fsd. Each answer is the worker's pid."""

import os

import flask
from flask_limiter import Limiter

import fsclient.limits

application = flask.Flask(__name__)
limiter = Limiter(
    lambda: "all", app=application, storage_uri="fsd://", strategy=os.environ["STRATEGY"]
)
passed = fsclient.connect().map("passed", create=True)


@application.route("/")
def index():
    return str(os.getpid())


@application.route("/limited")
@limiter.limit("100/hour")
def limited():
    passed.incr(os.environ["STRATEGY"])
    return index()
