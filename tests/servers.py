"""Starting real servers on loopback."""

import email
import email.policy
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from aiosmtpd.controller import Controller

from tests import provider
from tests.projects import TOCSIN

SECRET = "s3cr3t-of-the-hook"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=120, pause=0.25):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {condition}"
        time.sleep(pause)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def serving(command, port, **options):
    process = subprocess.Popen(list(map(str, command)), start_new_session=True, **options)
    try:
        wait_for(lambda: listening(port) or process.poll() is not None)
        assert process.poll() is None, f"{command} stopped"
        yield process
    finally:
        with suppress(ProcessLookupError, subprocess.TimeoutExpired):
            process.terminate()
            process.wait(20)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def mail_server():
    """Yields its Apprise URL, and the messages that it has taken. It knows nobody called "gone"."""
    taken = []

    class Handler:
        async def handle_RCPT(self, server, session, envelope, address, options):
            if address.startswith("gone@"):
                return "550 No such user"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            taken.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    server = Controller(Handler(), hostname="127.0.0.1", port=free_port())
    server.start()
    try:
        yield f"mailto://127.0.0.1:{server.port}?from=tocsin@example.org&to=duty@example.org", taken
    finally:
        server.stop()


@contextmanager
def webhook():
    """Yields a server with a `url` that holds a secret, and the messages `taken`.

    It answers with `status` after `seconds`, and refuses any message that holds the text `refused`.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = 400 if server.refused and server.refused in str(message) else server.status
            server.keys.append(self.headers["Idempotency-Key"])
            if status == 200:
                server.taken.append(message)
            time.sleep(server.seconds)
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"json://127.0.0.1:{server.server_port}/{SECRET}"
        server.taken, server.status = [], 200
        server.keys, server.seconds, server.refused = [], 0, None
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.shutdown()


@contextmanager
def console(folder, *options, token="", port=None):
    """Yields the address of a project's console."""
    port = port or free_port()
    variables = os.environ | {"TOCSIN_CONSOLE_TOKEN": token, "TOCSIN_OIDC_SECRET": provider.SECRET}
    with serving([TOCSIN, "console", folder, "--port", port, *options], port, env=variables):
        yield f"http://127.0.0.1:{port}"


@contextmanager
def console_with_provider(folder):
    """Yields the address of a console whose people sign in at a provider, which is another site."""
    port, theirs = free_port(), free_port()
    way_back = f"http://127.0.0.1:{port}/sign-in/callback"
    options = ["--oidc-issuer", f"http://localhost:{theirs}/o", "--oidc-client", provider.CLIENT]
    with (
        tempfile.TemporaryDirectory() as scratch,
        serving([sys.executable, "-P", provider.__file__, scratch, theirs, way_back], theirs),
        console(folder, *options, port=port) as address,
    ):
        yield address


@contextmanager
def proxy(nginx, behind, groups):
    """Yields the address of an nginx that asks for a password, and names the user and their groups."""
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        Path(folder, "people").write_text("".join(f"{name}:{{PLAIN}}{SECRET}\n" for name in groups))
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        Path(folder, "nginx.conf").write_text(f"""
            daemon off; pid {folder}/pid; events {{}}
            http {{
                access_log off;
                {" ".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)}
                map $remote_user $groups {{ {" ".join(f'{name} "{own}";' for name, own in groups.items())} }}
                server {{
                    listen 127.0.0.1:{port};
                    auth_basic Tocsin; auth_basic_user_file {folder}/people;
                    location / {{
                        proxy_pass {behind};
                        proxy_set_header Host $http_host;
                        proxy_set_header X-User $remote_user;
                        proxy_set_header X-Groups $groups;
                    }}
                }}
            }}""")
        with serving([nginx, "-e", "stderr", "-c", f"{folder}/nginx.conf"], port):
            yield f"http://127.0.0.1:{port}"


@contextmanager
def postgres_server(binaries):
    """Yields its URL."""
    port = free_port()
    owner = {"user": "postgres"} if os.geteuid() == 0 else {}  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if owner:
            shutil.chown(folder, "postgres")
        init = [binaries / "initdb", "-D", folder, "-Utocsin", "-Atrust", "-EUTF8", "-N"]
        subprocess.run(init, check=True, capture_output=True, cwd=folder, **owner)
        server = [binaries / "postgres", "-D", folder, "-p", port, "-h127.0.0.1", "-k", "", "-F"]
        with serving(server, port, cwd=folder, **owner):
            url = f"postgresql+psycopg2://tocsin:{SECRET}@127.0.0.1:{port}/postgres"
            ready = [binaries / "pg_isready", "-q", "-h127.0.0.1", f"-p{port}"]
            wait_for(lambda: subprocess.run(ready, check=False).returncode == 0)
            yield url
