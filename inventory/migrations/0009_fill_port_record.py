"""Moves what was loaded from the lines to their ports.

Release 0.2.0 kept masks and rate limits alone, and took the rest of a port's settings to be as on record.
"""

from functools import cache
from itertools import groupby
from typing import Any

import msgspec
from django.db import migrations

from dsm.channel.limits import LineLimits
from dsm.channel.port_settings import Settings
from dsm.channel.profiles import Profile
from inventory import packing
from inventory.models.network import dpbo_from

DPBO = ("esel_db", "mus_dbm_hz", "fmin_khz", "fmax_khz", "escm_a", "escm_b", "escm_c")


def fill(apps: Any, schema_editor: Any) -> None:
    old, sites, profiles, stored, port, entry = (
        apps.get_model("inventory", name)
        for name in ("PortSetting", "Site", "Profile", "StoredSettings", "Port", "PortHistory")
    )

    @cache
    def spectrum(profile: int, site: int, is_vectored: bool, packed_limits: bytes) -> Settings:
        name, definition = profiles.objects.values_list("name", "definition").get(pk=profile)
        dpbo = dpbo_from(sites.objects.values_list(*(f"dpbo_{option}" for option in DPBO)).get(pk=site))
        masks = msgspec.msgpack.decode(packed_limits, type=tuple[LineLimits, LineLimits])
        return Settings(msgspec.convert({**definition, "name": name}, Profile), dpbo, is_vectored, *masks)

    of_line = ("line", "line__port", "line__dslam", "line__dslam_port", "line__profile", "line__vectoring_group")
    rows = old.objects.order_by("line_id", "since", "pk").values_list(
        *of_line, "since", "packed_limits", "max_down_kbps", "max_up_kbps"
    )
    values, ports, entries = {}, [], []
    for (line, site, dslam, name, profile, group), own in groupby(rows.iterator(), lambda row: row[:6]):
        for *_, since, packed, down_kbps, up_kbps in own:
            value = spectrum(profile, site, group is not None, bytes(packed)).limited_to(down_kbps or 0, up_kbps or 0)
            values[value.key] = value
            entries.append(entry(line_id=line, since=since, settings_id=value.key))
        has = {"intended_id": value.key, "loaded_id": value.key, "marked_at": since}
        ports.append(port(site_id=site, dslam=dslam, name=name, line_id=line, **has))
    stored.objects.bulk_create((stored(key, packing.pack(value)) for key, value in values.items()), 500)
    port_of = {each.line_id: each.pk for each in port.objects.bulk_create(ports, 500)}
    for each in entries:
        each.port_id = port_of[each.line_id]
    entry.objects.bulk_create(entries, 500)
    if schema_editor.connection.vendor == "postgresql":  # which drops no table while checks are deferred
        schema_editor.connection.check_constraints()


class Migration(migrations.Migration):
    dependencies = [("inventory", "0008_port_record"), ("planning", "0003_fill_expected_rates_and_rollout")]

    operations = [migrations.RunPython(fill, migrations.RunPython.noop), migrations.DeleteModel("PortSetting")]
