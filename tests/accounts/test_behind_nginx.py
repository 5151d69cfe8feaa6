"""The manual's nginx configuration with TLS, a company login and a tile server, all on loopback, in Chromium."""

import io
import os
import re
import shutil
import socket
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import requests
from PIL import Image
from playwright.sync_api import expect

from tests.plants import VILLAGE, write_tables
from tests.service.harness import CHECKOUT, wait_until

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
PLACES = "site,kind,latitude,longitude\nCO,co,52,-1\nRT,rt,52.02,-1\nEast,joint,52.03,-1\nWest,joint,52,-1.02\n"


class Tiles(BaseHTTPRequestHandler):
    def do_GET(self):
        Image.new("RGB", (256, 256), "wheat").save(tile := io.BytesIO(), "png")
        self.send_response(200)
        self.end_headers()
        self.wfile.write(tile.getvalue())


@contextmanager
def tile_server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png"
        server.shutdown()


@contextmanager
def nginx(folder, port, service):
    location = re.search(r"location / \{.*?\}", (CHECKOUT / "docs/access.md").read_text(), re.DOTALL)[0]
    certificate = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=127.0.0.1"
    subprocess.run(certificate.split(), cwd=folder, check=True, capture_output=True)
    paths = "".join(f"{kind}_temp_path {folder};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}} http {{ access_log off; {paths} server {{"
        f"listen 127.0.0.1:{port} ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem;"
        f"{location.replace('http://127.0.0.1:8000', service.rstrip('/'))} }} }}"
    )
    with subprocess.Popen([NGINX, "-e", "stderr", "-c", folder / "nginx.conf"]) as proxy:
        try:
            wait_until((folder / "nginx.pid").exists, "nginx", 30)
            yield
        finally:
            proxy.terminate()


@pytest.mark.slow
@pytest.mark.skipif(not (NGINX or os.environ.get("CI")), reason="nginx is not installed")
def test_from_a_company_login_to_an_import_and_the_map(installation, page, tmp_path, issuer):
    with socket.create_server(("127.0.0.1", 0)) as free:
        public = f"https://127.0.0.1:{(port := free.getsockname()[1])}"
    requests.put(f"{issuer}/users/ada", json={"groups": ["Network planning"]}).raise_for_status()
    with tile_server() as tiles:
        given = {"URL": public, "TILES": tiles, "OIDC_ISSUER": issuer, "OIDC_CLIENT_SECRET": "s"}
        given["OIDC_ADMINS"] = "IT, Network planning"
        installation.environment |= {f"COPPERPLAN_{name}": value for name, value in given.items()}
        with nginx(tmp_path, port, installation.start_site("serve", "--no-workers")[1]):
            page = page.context.browser.new_page(ignore_https_errors=True)
            page.route(lambda url: "//127.0.0.1" not in url, lambda route: route.abort())  # the provider's styles
            page.goto(f"{public}/login/?next=/admin/inventory/plantupload/")
            page.get_by_role("link", name="Use your company account").click()
            page.locator("input[name=sub]:visible").fill("ada")
            page.keyboard.press("Enter")
            plant = write_tables(tmp_path / "plant", VILLAGE | {"sites": PLACES})
            page.locator("input[type=file]").set_input_files(list(plant.iterdir()))
            page.get_by_role("button", name="Preview").click()
            page.get_by_role("button", name="Import", exact=True).dblclick()
            expect(page.locator(".messagelist .success").first).to_contain_text("lines: 4 added")
            page.goto(f"{public}/map/")
            expect(page.locator("img.leaflet-tile-loaded").first).to_have_js_property("naturalWidth", 256)
            assert {cookie["secure"] for cookie in page.context.cookies(public) if "session" in cookie["name"]} == {
                True
            }
