"""An orders API that checks its own tokens, and has one hole.

At start it makes a token for each user, and writes them to users.json and tokens.env.
"""

import json
import re
import secrets
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

ROLES = ["viewer", "member", "admin"]
LOGINS = {"acme": ["vera", "mark", "ada"], "globex": ["victor", "mia", "adam"]}
USERS = [
    {"token": secrets.token_hex(24), "login": login, "org": org, "role": role}
    for org, logins in LOGINS.items()
    for login, role in zip(logins, ROLES, strict=True)
]
# What follows /orgs/ORG in each request, and the least role that it needs.
NEEDS = {
    r"GET /orders(/\d+)?": "viewer",
    r"POST /orders": "member",
    r"DELETE /orders/\d+": "admin",
    r"GET /invoices/\d+\.pdf": "member",
    r"POST /export": "admin",
}


class Handler(BaseHTTPRequestHandler):
    def status(self) -> int:
        if self.path == "/healthz":
            return 200
        sent = self.headers.get("Authorization")
        user = next((it for it in USERS if sent == f"Bearer {it['token']}"), None)
        if user is None:
            return 401
        if not (path := re.fullmatch(r"/orgs/(\w+)(/.*)", self.path)):
            return 404
        org, rest = path.groups()
        # The hole: invoices are served without a look at the org.
        if org != user["org"] and not rest.startswith("/invoices/"):
            return 403
        for request, role in NEEDS.items():
            if re.fullmatch(request, f"{self.command} {rest}"):
                return 200 if ROLES.index(user["role"]) >= ROLES.index(role) else 403
        return 404

    def respond(self) -> None:
        status = self.status()
        body = f"the app says {status}\n".encode()
        self.send_response_only(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = do_DELETE = respond


if __name__ == "__main__":
    Path("users.json").write_text(json.dumps(USERS))
    Path("tokens.env").write_text("".join(f"{it['login'].upper()}={it['token']}\n" for it in USERS))
    HTTPServer(("127.0.0.1", 3000), Handler).serve_forever()
