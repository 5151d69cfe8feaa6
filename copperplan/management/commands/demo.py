import secrets
import tempfile
from pathlib import Path
from typing import Any

from django.contrib.auth.models import User
from django.core.management.base import BaseCommand, CommandParser

from copperplan import sample_history, server
from copperplan.sample_plant import SAMPLE_REPORT, write_sample_plant
from dsm.errors import InputError
from inventory.importing import import_plant
from inventory.measurements.attaching import attach_captures
from inventory.models import Site

LOOPBACK = "127.0.0.1"


class Command(BaseCommand):
    help = "Load a sample plant, start the service on loopback, and print its address and a login."

    def add_arguments(self, parser: CommandParser) -> None:
        server.add_port_argument(parser)

    def handle(self, *args: Any, port: int | None, **options: Any) -> None:
        try:
            listener = server.listen(LOOPBACK, server.DEFAULT_PORT if port is None else port)
        except InputError:
            if port is not None:
                raise
            listener = server.listen(LOOPBACK, 0)
        if Site.objects.exists():
            print("This installation has a plant already; it is shown as it stands.")
        else:
            with tempfile.TemporaryDirectory() as folder:
                write_sample_plant(Path(folder))
                import_plant([Path(folder)])
            with SAMPLE_REPORT.open("rb") as report:
                attach_captures([(SAMPLE_REPORT.name, report)])
            sample_history.queue()
        password = secrets.token_urlsafe(12)
        user, _ = User.objects.get_or_create(username="demo", defaults={"is_staff": True, "is_superuser": True})
        user.set_password(password)
        user.save()
        server.serve(listener, f"Copperplan is at {server.address_of(listener)}\nUser: demo\nPassword: {password}")
