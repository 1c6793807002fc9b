"""nginx as an app."""

from pathlib import Path

from .lab import Lab
from .process import Process

TEMPORARY_PATHS = ("client_body", "proxy", "fastcgi", "scgi", "uwsgi")


def start_nginx(lab: Lab, folder: Path, server: str) -> Process:
    """Runs one `server` block, whose relative paths start at `folder`, and waits until it listens."""
    temporary = "".join(f"{name}_temp_path temp;\n" for name in TEMPORARY_PATHS)
    config = folder / "nginx.conf"
    config.write_text(
        "daemon off;\nmaster_process off;\npid nginx.pid;\nevents {}\n"
        f"http {{\naccess_log off;\n{temporary}server {{\n{server}\n}}\n}}\n"
    )
    process = lab.start("nginx", ["nginx", "-p", folder, "-e", "stderr", "-c", config])
    # nginx writes this file after it has opened its listeners.
    process.wait_for("its listener", (folder / "nginx.pid").exists)
    return process
