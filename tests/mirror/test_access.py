"""Certificates and logins, settings that are wrong, and servers that are not etcd."""

import http.server
import os
import socketserver
import ssl
import subprocess
import tempfile
import threading
from pathlib import Path

from cluster import Cluster, encode
from rig import ClusterCase, Host, eventually

USER, PASSWORD = "reader-of-flags", "pass wörd #1"


class Access(ClusterCase):
    @classmethod
    def certify(cls, name, subject, *options):
        command = ["openssl", "req", "-x509", "-nodes", "-newkey", "ec", "-subj", subject]
        command += ["-pkeyopt", "ec_paramgen_curve:P-256", "-out", name, "-keyout", f"{name}.key"]
        subprocess.run([*command, *options], cwd=cls.directory, check=True, capture_output=True)

    @classmethod
    def prepare(cls):
        cls.certify("ca", "/CN=authority", "-addext", "keyUsage=keyCertSign")
        cls.certify("stranger", "/O=stranger")
        signed = ["-CA", "ca", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
        server = [*signed, "-addext", f"subjectAltName=IP:{cls.cluster.host}"]
        cls.certify("server", "/O=etcd", *server)
        cls.certify("only-server", "/O=etcd", *server, "-addext", "extendedKeyUsage=serverAuth")
        cls.certify("cert", "/O=mirror", *signed)
        cls.certify("named", "/CN=mirror", *signed)
        files = {"cert": "server", "key": "server.key", "trusted-ca": "ca"}
        cls.cluster.options += [f"--{kind}-file={cls.directory / n}" for kind, n in files.items()]
        jwt = f"jwt,priv-key={cls.directory}/server.key,sign-method=ES256,ttl=2s"
        cls.cluster.options += ["--client-cert-auth", f"--auth-token={jwt}"]
        cls.cluster.tls = ssl.create_default_context(cafile=cls.directory / "ca")
        cls.cluster.tls.load_cert_chain(cls.directory / "cert", cls.directory / "cert.key")

    def file(self, name, text):
        (self.directory / name).write_text(text)
        return self.directory / name

    def certificates(self, ca="ca", cert="cert"):
        files = {"ca": ca, "cert": cert, "key": cert and f"{cert}.key"}
        return [f"--{kind}-file={self.directory / name}" for kind, name in files.items() if name]

    def as_root(self, path, request):
        def call_with_a_new_token():
            login = self.cluster.call("auth/authenticate", {"name": "root", "password": "root"})
            self.cluster.headers["Authorization"] = login["token"]
            reply = self.cluster.call(path, request, done="invalid auth token")
            del self.cluster.headers["Authorization"]
            return reply

        eventually(call_with_a_new_token)

    def switch_logins_on(self):
        bounds = {"key": encode(self.prefix), "range_end": encode(self.prefix[:-1] + b"0")}
        for name, password in (("root", "root"), (USER, PASSWORD)):
            self.cluster.call("auth/user/add", {"name": name, "password": password})
            self.cluster.call("auth/role/add", {"name": name})
            self.cluster.call("auth/user/grant", {"user": name, "role": name})
        self.cluster.call("auth/role/grant", {"name": USER, "perm": {"permType": "READ", **bounds}})
        self.cluster.call("auth/enable", {})
        self.addCleanup(self.as_root, "auth/disable", {})

    def serve(self, handler, tls=None):
        """Returns the address."""
        server = self.enterContext(http.server.ThreadingHTTPServer((self.cluster.host, 0), handler))
        server.handle_error = lambda *_: None  # A mirror that ends hangs up.
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        self.addCleanup(server.shutdown)
        return "%s:%d" % server.server_address

    def expect_refusals(self, host, refusals):
        mirrors = [host.mirror("--map", text, *options) for text, options in refusals.items()]
        for text, mirror in zip(refusals, mirrors):
            host.await_status(text, state="retrying", error=lambda error: text in error)
            self.assertNotIn(text, host.maps())
            host.end(mirror)

    def test_certificates(self):
        host = Host(self)
        self.put({b"k": b"v"})
        host.mirror(
            *self.certificates(), "--endpoints", self.cluster.endpoints.replace("https://", "")
        )
        host.await_pairs({b"k": b"v"})
        self.expect_refusals(
            host,
            {
                "local issuer": self.certificates(ca="stranger"),
                "SSL certificate": self.certificates(ca=None),
                "could not load PEM client": self.certificates() + [f"--cert-file={__file__}"],
            },
        )
        for cert in (None, "stranger", "only-server"):
            mirror = host.mirror(*self.certificates(cert=cert), "--map", f"{cert}")
            host.await_status(f"{cert}", contact_ms=0, error=lambda text: "cert-file must" in text)
            host.end(mirror)

    def test_a_gateway_that_its_own_member_rejects(self):
        files = {"cert": "only-server", "key": "only-server.key"}
        options = [f"--{kind}-file={self.directory / name}" for kind, name in files.items()]
        directory = Path(tempfile.mkdtemp(dir=self.directory))
        other = Cluster(directory, 1, self.cluster.options + options, self.cluster.host)
        other.tls = self.cluster.tls
        self.addCleanup(other.kill)
        other.members[0].start()
        options = [*self.certificates(), "--endpoints", other.endpoints]
        self.expect_refusals(Host(self), {"must allow clientAuth too": options})

    def test_wrong_ports(self):
        """etcd 3.4.23 has no --listen-client-http-urls, so a mock stands for its gRPC port."""

        class Grpc(socketserver.BaseRequestHandler):
            def handle(self):
                self.request.sendall(b"\0\0\0\4\0\0\0\0\0")  # HTTP/2's SETTINGS
                self.request.recv(1 << 16)

        class Silent(socketserver.BaseRequestHandler):
            def handle(self):
                self.request.recv(1 << 16)

        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(self.directory / "server", self.directory / "server.key")
        peer = self.cluster.members[0].peer_url
        self.expect_refusals(
            Host(self),
            {
                "--listen-client-http-urls": ["--endpoints", self.serve(Grpc)],
                "only gRPC": ["--endpoints", self.serve(Grpc, tls), *self.certificates()],
                "may serve only": ["--endpoints", self.serve(Silent, tls), *self.certificates()],
                "may need https://": ["--endpoints", self.cluster.endpoints.replace("s:", ":")],
                "try http://": ["--endpoints", peer.replace("p:", "ps:")],
                "must be a client URL": ["--endpoints", peer],
            },
        )

    def test_files_as_editors_leave_them(self):
        host = Host(self)
        self.put({b"k": b"v"})
        for encoding, end in (("utf-8", "\r"), ("utf-8-sig", "\r\n"), ("utf-16", "\n")):

            def save(name, text):
                path = self.directory / f"{encoding}-{name}"
                path.write_text(text, encoding, newline=end)
                return path

            password = save("password", "secret\n \n")
            settings = f"# a comment\nuser = u\npassword-file = {password}\n"
            for kind, name in (("ca", "ca"), ("cert", "cert"), ("key", "cert.key")):
                settings += f"{kind}-file = {save(name, (self.directory / name).read_text())}\n"
            host.mirror("--config", save("conf", settings), "--map", encoding)
            host.await_pairs({b"k": b"v"}, encoding)

    def test_logins_from_credentials(self):
        host = Host(self)
        self.file("user", f"\ufeff{USER}\r\n")
        self.file("password", f"{PASSWORD}\n")
        self.file("key", (self.directory / "cert.key").read_text())
        host.mirror(env=os.environ | {"CREDENTIALS_DIRECTORY": str(self.directory)})
        host.await_status(state="following")
        self.switch_logins_on()

        login = [*self.certificates(), "--user", USER, "--password-file"]
        self.expect_refusals(
            host,
            {
                "see the settings user and password-file": self.certificates(),
                "invalid user ID or password": [*login, self.file("wrong", PASSWORD + "x")],
                "permission denied": [*login, self.directory / "password", "--prefix=/"],
                "begins or ends with a blank": [*login, self.file("blank", PASSWORD + " ")],
                "has a common name; use one without": self.certificates(cert="named"),
            },
        )

        # The token expires and the password changes, with no break in the stream.
        first = host.await_status(state="following")
        host.await_status(contact_ms=lambda now: now > first["contact_ms"] + 3000)
        self.assertEqual(host.log.read_text().count("resumed"), 0)
        self.file("password", PASSWORD + "2")
        self.as_root("auth/user/changepw", {"name": USER, "password": PASSWORD + "2"})
        self.as_root("kv/put", {"key": encode(self.prefix + b"k"), "value": encode(b"v")})
        host.await_pairs({b"k": b"v"})
        first = host.status()
        host.await_status(state="following", contact_ms=lambda now: now > first["contact_ms"] + 500)

        said = host.log.read_text() + host.fsctl("scan", "fsd-mirror")
        for secret in (USER, "rd #1", "PRIVATE", "eyJ"):
            self.assertNotIn(secret, said)

    def test_servers_that_are_not_etcd(self):
        header = '"header": {"revision": "5"}'
        replies = {
            "not from etcd's JSON gateway (HTTP 404: nothing here)": (404, "nothing here\nat all"),
            "not from etcd's JSON gateway (HTTP 200)": (200, '{"token": "secret'),
            "JSON, but not etcd's": (200, "{}"),
            "no revision": (200, '{"header": {}}'),
            "no keys": (200, '{%s, "more": true}' % header),
            "malformed": (200, '{%s, "kvs": [{"key": "!"}]}' % header),
            "lacks the prefix": (200, '{%s, "kvs": [{"key": "Lw=="}]}' % header),
        }

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_POST(self):
                self.rfile.read(int(self.headers["Content-Length"]))
                code, body = list(replies.values())[int(self.path.split("/")[1])]
                self.send_response_only(code)
                self.end_headers()
                self.wfile.write(body.encode())

        url = self.serve(Handler)
        self.expect_refusals(
            Host(self), {text: ["--endpoints", f"{url}/{n}/"] for n, text in enumerate(replies)}
        )

    def test_wrong_settings(self):
        host = Host(self)
        url = self.cluster.endpoints
        needed = ["--endpoints", url, "--prefix", "/p/", "--map", "m"]
        login = [*needed, "--user=u", "--password-file"]
        config = self.file("conf", f"endpoints = {', '.join([url] * 16)}\nprefix =\n")
        for text, options in [
            ("endpoints is not set", needed[2:]),
            ("prefix is not set", needed[:2]),
            ("map is not set", ["--config", config]),
            ("without quotes", ["--config", self.file("quoted", 'prefix = "/p/"')]),
            ("prefix is empty, since #", ["--config", self.file("hash", "prefix = #p/")]),
            ("typographic quote", ["--config", self.file("curly", "prefix = \u201c/p/\u201d")]),
            ("more than 16", [f"--endpoints={','.join([url] * 17)}"]),
            ("'ftp://a' is not a URL", [*needed, "--endpoints=ftp://a"]),
            ("'a:port' is not a URL", [*needed, "--endpoints=a:port"]),
            ("must not name a user", ["--config", config, "--endpoints=http://u:secret@a"]),
            ("unknown option '--passwd'", ["--passwd=secret"]),
            ("use password-file", ["--config", self.file("bad", "password = secret")]),
            ("use password-file", [*needed, "--password", "secret"]),
            ("give only the name", [*needed, "--user", "u:secret"]),
            (
                "is not https",
                [*needed, "--endpoints", url.replace("s:", ":"), *self.certificates()],
            ),
            ("ca-file: cannot read", [*needed, "--ca-file=missing"]),
            ("needs a cert-file", [*needed, f"--key-file={config}"]),
            ("both a user and a password-file", [*needed, "--user=u"]),
            ("named twice", [*login, config, f"--user-file={config}"]),
            ("one short line", [*login, self.file("two", "secret\nsecret")]),
            ("one short line", [*login, self.file("empty", "\n")]),
            ("a NUL byte", [*login, self.file("nul", "s\0ecret")]),
            ("for the status of mirrors", [*needed, "--map=fsd-mirror"]),
            ("without control characters", [*needed, "--map=a\tb"]),
            ("outside 1ms", [*needed, "--heartbeat=0"]),
        ]:
            with self.subTest(text):
                command = ["fsd-mirror", "--socket", host.socket, *options]
                result = subprocess.run(command, capture_output=True, text=True, timeout=60)
                self.assertIn(text, result.stderr)
                self.assertNotIn("secret", result.stderr)
                self.assertEqual(result.returncode, 2)
