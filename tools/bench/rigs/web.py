"""The manual's nginx origin and cache on loopback."""

import shutil
import socket
import time
from collections import Counter
from pathlib import Path

from tools.bench.rigs.live import PATIENCE, Rig

EXAMPLES = Path(__file__).resolve().parents[3] / "docs" / "examples"
_AROUND = """
daemon off; master_process off; pid nginx.pid; error_log stderr; worker_rlimit_nofile 8192;
events {{ worker_connections 4096; }}
http {{
    log_format short '$request_uri $status $connection'; access_log {log};
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .;
    scgi_temp_path .;
    {server}
}}
"""


def free_tcp_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Web:
    """`folder` is what the origin serves, and `url` is the cache's."""

    def __init__(self, rig: Rig, keeps_log: bool = True) -> None:
        self.folder, self._home = rig.folder / "published", rig.folder
        cache, origin = free_tcp_port(), free_tcp_port()
        self.url, self.origin_url = (f"http://127.0.0.1:{port}/" for port in (cache, origin))
        changes = {
            ":8080": f":{cache}",
            ":8081": f":{origin}",
            "/srv/fcodec": self.folder,
            "/var/cache/fcodec": "kept",
        }
        self.servers = {}
        for name in ("origin", "cache"):
            (home := rig.folder / name).mkdir()
            server = (EXAMPLES / f"nginx_{name}.conf").read_text("utf-8")
            for old, new in changes.items():
                server = server.replace(old, str(new))
            log = "access.log short" if keeps_log else "off"
            (home / "nginx.conf").write_text(_AROUND.format(server=server, log=log))
            nginx = shutil.which("nginx") or "/usr/sbin/nginx"
            process = rig.start(nginx, "-e", "stderr", "-p", home, "-c", "nginx.conf")
            deadline = time.monotonic() + PATIENCE
            while not (home / "nginx.pid").exists():  # written once it listens
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"the nginx {name} did not start")
                time.sleep(0.02)
            self.servers[name] = process

    def log(self, name: str) -> list[list[str]]:
        """The path, status and connection of each request for a block."""
        lines = (self._home / name / "access.log").read_text("utf-8").splitlines()
        return [line.split() for line in lines if ".fc" in line]

    def served(self, name: str) -> Counter[str]:
        return Counter(path for path, status, _ in self.log(name) if status in ("200", "206"))
