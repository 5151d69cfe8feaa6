"""A generated borough and the simulated field behind it."""

import csv
import io
from collections import defaultdict

import numpy as np
from msgspec.structs import replace

from dsm.channel.bundle import Bundle, Cable, Pair
from dsm.channel.cables import builtin_cable_types
from dsm.channel.options import Coupling, Dpbo
from dsm.channel.profiles import builtin_profiles
from dsm.measurement.reports import read_report_sheet
from dsm.measurement.reports.summarising import summarise
from dsm.tiers.catalogue import NO_TIER, Catalogue, Tier
from dsm.tiers.market import Market
from yardstick.field import Conditions, Field
from yardstick.plants.borough import write_borough

SHARES = defaultdict(lambda: 25)


def field_of(folder, cabinets, plant_seed, **conditions):
    write_borough(folder, cabinets, plant_seed)
    return Field(folder, Conditions(**conditions))


def as_csv(rows):
    text = io.StringIO()
    csv.writer(text).writerows([list(rows[0]), *(row.values() for row in rows)])
    return text.getvalue().encode()


def bundles_of(field, report=()):
    """One for each cabinet, without a database."""
    profiles = builtin_profiles()
    reports = {row.line: row.report for row in read_report_sheet("r.csv", as_csv(report)).rows} if report else {}
    pairs = []
    for line in field.lines:
        name, cables = line["line"], field.path(line["end"])[len(field.path(line["port"])) :]
        route = tuple((cable, int(field.binders.get((name, cable), line["binder"]))) for cable in cables)
        pair = Pair(name, line["port"], line["end"], route, line["profile"], float(line["drop_m"]))
        evidence = summarise([reports[name]], profiles[pair.profile], ())[0] if name in reports else None
        pairs.append(replace(pair, vectoring_group=line["vectoring_group"] or None, evidence=evidence))
    cables = [
        Cable(row["cable"], row["from"], row["to"], float(row["length_m"]), row["type"]) for row in field.feed.values()
    ]
    dpbo = {site: Dpbo(float(esel_db)) for site, esel_db in field.esel_db.items() if esel_db}
    library = {cable.name: cable for cable in cables}, builtin_cable_types(), profiles
    plant = Bundle(tuple(pairs), *library, dpbo, field.residual_db, Coupling("plausible"))
    return [plant.only([line["line"] for line in area.lines]) for area in field.areas]


def market_of(field, bundle, wishing):
    figures = ("down_mbps", "up_mbps", "price")
    catalogue = Catalogue(Tier(name, *(float(row[key]) for key in figures)) for name, row in field.tiers.items())
    paid = {line["line"]: catalogue.index(line["tier"]) for line in field.lines}
    wanted = [catalogue.index("Ultra") if pair.name in wishing else NO_TIER for pair in bundle.pairs]
    return Market(catalogue, np.array([paid[pair.name] for pair in bundle.pairs]), wanted=np.array(wanted))


def port_rows(bundle, settings):
    return [
        {
            "line": pair.name,
            "mask_down": " ".join(f"{tone}:{level}" for tone, level in down.breakpoints),
            "upbo": " ".join(f"{a}:{b}" for a, b in up.upbo),
            "max_psd_down_dbm_hz": "" if down.max_psd_dbm_hz is None else str(down.max_psd_dbm_hz),
            "power_down_dbm": "" if down.power_dbm is None else str(down.power_dbm),
            "dpbo_esel_db": down.dpbo_esel_db or "",
        }
        for pair, down, up in zip(bundle.pairs, *settings, strict=True)
    ]
