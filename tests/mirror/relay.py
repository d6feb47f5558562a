"""A relay between a mirror and one member, which can spoil the stream and limit replies."""

import http.server
import json
import socket
import threading
from contextlib import closing, suppress

from cluster import AWAY

OLD_LIMIT = 4 << 20


class Relay(http.server.ThreadingHTTPServer):
    """A test may set these attributes while the relay runs.

    `edit` gets each of the stream's messages that has changes, and returns what to send in its
    place, or None. The relay reads no more of the stream until it has returned.
    `watches` is how often a new stream asks for the mirror's watch. They share one queue in etcd,
    and the mirror gets the messages of the first.
    `is_old` refuses long replies as the gateway of etcd 3.4.16 does.
    `calls` is a lock, with which a test can hold up all but the stream.
    """

    def __init__(self, case):
        super().__init__((case.cluster.host, 0), Handler)
        self.member, self.url = case.cluster.members[0], "http://%s:%d" % self.server_address
        self.edit, self.watches, self.is_old = lambda line: line, 1, False
        self.calls = threading.Lock()
        self.ranges = []  # the request and the reply of each
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        case.addCleanup(self.server_close)
        case.addCleanup(self.shutdown)

    def refusal(self, body):
        """JSON spells three bytes with four."""
        size = len(body) * 3 // 4
        if self.is_old and size > OLD_LIMIT:
            return f"grpc: received message larger than max ({size} vs. {OLD_LIMIT})"


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(*AWAY):
            super().handle()

    def do_POST(self):
        request = self.rfile.read(int(self.headers["Content-Length"]))
        with closing(self.server.member.connect(None)) as connection:
            connection.connect()
            connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 17)
            if self.path == "/v3/watch":
                connection.request("POST", self.path, request * self.server.watches)
                self.pass_stream(connection.getresponse())
            else:
                with self.server.calls:
                    connection.request("POST", self.path, request)
                    self.pass_range(request, connection.getresponse())

    def pass_range(self, request, response):
        status, body = response.status, response.read()
        if text := self.server.refusal(body):
            status, body = 429, json.dumps({"error": text, "message": text, "code": 8}).encode()
        self.server.ranges.append((json.loads(request), json.loads(body)))
        self.send_response_only(status)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)

    def pass_stream(self, response):
        self.send_response_only(response.status)
        self.send_header("Connection", "close")
        self.end_headers()
        for line in response:
            if b'"events"' in line:
                line = self.server.edit(line) or b""
            if b'"watch_id"' in line:
                continue
            if text := self.server.refusal(line):
                self.wfile.write(json.dumps({"error": {"grpc_code": 8, "message": text}}).encode())
                return
            self.wfile.write(line)
