"""Stand in for a chat or mail service: print each message that Tocsin sends to port 8765."""

import json
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer


class Printer(BaseHTTPRequestHandler):
    """Receives the messages of a `json://` route."""

    def do_POST(self) -> None:
        """Print a message's title and text, and accept it."""
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        print(message["title"], message["message"], "", sep="\n", flush=True)
        self.send_response_only(HTTPStatus.OK)
        self.end_headers()


if __name__ == "__main__":
    HTTPServer(("127.0.0.1", 8765), Printer).serve_forever()
