"""An OAuth 2 token endpoint on loopback, whose unsigned tokens Kafka's own validator takes."""

import base64
import json
import ssl
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote_plus

SECRET = "s3cret:+ /&"
SCOPE = "kafka"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        client, secret = map(unquote_plus, login.split(":"))
        if self.server.is_down:
            self._answer(503, {})
        elif secret != SECRET or form["grant_type"] != ["client_credentials"]:
            self._answer(401, {"error": "invalid_client", "error_description": f"not {secret}"})
        else:
            life = self.server.life
            claims = {"sub": client, "exp": time.time() + life, "scope": form.get("scope", [])}
            token = f"{_encoded({'alg': 'none'})}.{_encoded(claims)}."
            self.server.issued.append(token)
            self._answer(200, {"access_token": token, "token_type": "Bearer", "expires_in": life})

    def _answer(self, status, body):
        self.send_response(status)
        self.send_header("Content-Length", str(len(text := json.dumps(body).encode())))
        self.end_headers()
        self.wfile.write(text)

    def log_message(self, *_):
        pass


def _encoded(part):
    return base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=")


@contextmanager
def token_endpoint(certificate):
    """Gives the server: its `url`, the tokens `issued`, and `life` and `is_down` to set."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        server.url = f"https://127.0.0.1:{server.server_port}/token"
        server.issued, server.life, server.is_down = [], 3600, False
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
