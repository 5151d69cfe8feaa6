"""A scenario's projects as plant tables, for the import to preview and record."""

import io
import json
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import msgspec

from dsm.channel.bundle import Bundle, Pair
from dsm.errors import InputError
from dsm.investment.options import Option
from dsm.investment.projects import built, second_pair_name
from dsm.scenarios.edits import sites_along
from inventory.exporting import write_tables
from inventory.importing import PlantFile
from inventory.models import BinderAssignment, BridgedTap, Line, LineStatus, Profile, Site, SiteKind, VectoringGroup
from inventory.validation.reach import rows_where
from optimizer.models import Study
from planning.models import Scenario, SiteProjects
from planning.scenarios.investment import evaluating, scenarios
from planning.scenarios.investment.equipment import unused_name

HEADERS = {
    "sites": ("site", "kind", "dpbo_esel_db"),
    "vectoring_groups": ("vectoring_group", "site", "residual_db"),
    "changed lines": ("line", "port", "profile", "vectoring_group"),
    "moved lines": ("line", "dslam", "dslam_port"),
    "lines moved to fibre": ("line", "status"),
    "second pairs": ("line", "port", "end", "binder", "drop_m", "profile", "vectoring_group", "status", "dslam"),
    "assignments": ("line", "cable", "binder"),
    "bonds": ("line", "bonded_to"),
    "profiles": ("profile", "definition"),
}


@dataclass
class Changes:
    rows: dict[str, dict[Any, tuple[Any, ...]]] = field(default_factory=lambda: defaultdict(dict))  # by table and key
    removing: dict[str, list[tuple[str, str]]] = field(default_factory=dict)  # the details that moved lines leave

    def file(self, name: str) -> PlantFile:
        tables = {
            table: (list(header), self.rows[table].values()) for table, header in HEADERS.items() if self.rows[table]
        }
        write_tables(content := io.BytesIO(), tables)
        return PlantFile(f"scenario {name}.xlsx", content.getvalue())


def changes_of(scenario: Scenario) -> Changes:
    if not (choice := scenario.choice):
        raise InputError("This scenario has no projects.")
    sites = Site.objects.in_bulk([option.site for option in choice], field_name="name")
    inputs = evaluating.inputs_by_site(Site.objects.filter(pk__in=[site.pk for site in sites.values()]))
    stored = SiteProjects.objects.filter(share_done=1).in_bulk(inputs)
    is_current = len(stored) == len(choice) and all(row.inputs == inputs[pk] for pk, row in stored.items())
    if scenario.is_waiting or scenarios.is_outdated(scenario) or not is_current:
        raise InputError("The plant has moved on since this scenario was worked out. Work it out again first.")
    changes, taken = Changes(), set(Line.objects.values_list("name", flat=True))
    for option in choice:
        _add(changes, option, stored[sites[option.site].pk], taken)
    for table, model in (("vectoring_groups", VectoringGroup), ("profiles", Profile)):
        for (name,) in rows_where(model.objects.all(), "name", list(changes.rows[table]), "name"):
            del changes.rows[table][name]
    return changes


def _add(changes: Changes, option: Option, row: SiteProjects, taken: set[str]) -> None:
    evaluation = row.evaluation
    if not (effect := evaluation.packages().get(option.package)):
        raise InputError(f"The projects at {option.site} have been worked out anew. Work the scenario out again first.")
    for step in option.steps:
        if step.at:
            changes.rows["sites"][step.at] = step.at, SiteKind.TERMINAL.value, step.esel_db
    for study in Study.objects.filter(pk__in=evaluation.study_ids).iterator():
        altered = built(study.bundle, option.package, evaluation.equipment, effect.bonded)
        after = {pair.name: pair for pair in altered.pairs}
        changed = {
            pair.name: (pair, after.get(pair.name)) for pair in study.bundle.pairs if after.get(pair.name) != pair
        }
        for name, (old, new) in changed.items():
            if new is None:
                changes.rows["lines moved to fibre"][name] = name, LineStatus.CEASED.value
            else:
                _change_line(changes, altered, old, new)
        moved = {name: new for name, (old, new) in changed.items() if new and new.port != old.port}
        _remove_left_behind(changes, altered, moved)
        seconds = {name: after[second_pair_name(name)] for name in effect.bonded if name in after}
        for name, dslam in rows_where(Line.objects.all(), "name", seconds, "name", "dslam"):
            taken.add(new_name := unused_name(f"{name}-2", taken))
            _add_second_pair(changes, new_name, seconds[name], "" if name in moved else dslam)


def _change_line(changes: Changes, bundle: Bundle, old: Pair, new: Pair) -> None:
    rows = changes.rows
    rows["changed lines"][new.name] = new.name, new.port, new.profile, new.vectoring_group
    if new.port != old.port:
        rows["moved lines"][new.name] = new.name, "", ""
    if group := new.vectoring_group:
        rows["vectoring_groups"][group] = group, new.port, bundle.vectoring_residual_db[group]
    if new.profile not in rows["profiles"]:
        definition = {
            key: value for key, value in msgspec.to_builtins(bundle.profiles[new.profile]).items() if key != "name"
        }
        rows["profiles"][new.profile] = new.profile, json.dumps(definition)


def _remove_left_behind(changes: Changes, bundle: Bundle, moved: dict[str, Pair]) -> None:
    for line, cable in rows_where(BinderAssignment.objects.all(), "line__name", moved, "line__name", "cable__name"):
        if cable not in dict(moved[line].route):
            changes.removing.setdefault("assignments", []).append((line, cable))
    for line, site in rows_where(BridgedTap.objects.all(), "line__name", moved, "line__name", "site__name"):
        if site and site not in sites_along(bundle, moved[line]):
            changes.removing.setdefault("taps", []).append((line, site))


def _add_second_pair(changes: Changes, name: str, pair: Pair, dslam: str) -> None:
    binder = pair.route[-1][1] if pair.route else None
    settings = pair.profile, pair.vectoring_group, LineStatus.PLANNED.value, dslam
    changes.rows["second pairs"][name] = name, pair.port, pair.end, binder, pair.drop_m, *settings
    changes.rows["bonds"][name] = name, pair.bonded_to
    # Also where it keeps its binder, as only an assignment puts a line into a cable that runs beside another.
    assigned = set(BinderAssignment.objects.filter(line__name=pair.bonded_to).values_list("cable__name", flat=True))
    for cable, own in pair.route:
        if own != binder or cable in assigned:
            changes.rows["assignments"][name, cable] = name, cable, own
