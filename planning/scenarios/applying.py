"""A scenario as plant tables, for the import to preview and record."""

import io
import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec
from django.utils import timezone

from dsm.channel.bundle import Bundle, Pair
from dsm.errors import InputError
from dsm.investment.options import Option
from dsm.investment.projects import Package, SiteEquipment, built, second_pair_name
from dsm.scenarios.edits import AddCustomers, AddTerminal, apply, sites_along
from dsm.tiers.catalogue import Tier
from inventory.exporting import write_tables
from inventory.importing import PlantFile
from inventory.models import (
    AlienDisturber,
    BinderAssignment,
    BridgedTap,
    Line,
    LineStatus,
    PlantUpload,
    Profile,
    Site,
    SiteKind,
    VectoringGroup,
)
from inventory.validation.checks import some_of
from inventory.validation.reach import rows_where
from optimizer.models import Study
from planning.base.market import load_catalogue
from planning.models import CatalogueScenario, Scenario, SiteProjects, WhatIf
from planning.models.scenarios import AnyScenario
from planning.scenarios import alterations, state
from planning.scenarios.investment import evaluating
from planning.scenarios.investment.equipment import unused_name

MOVED_ON = "The plant has moved on since this scenario was worked out. Work it out again first."
HEADERS = {
    "sites": ("site", "kind", "dpbo_esel_db"),
    "cables": ("cable", "from", "to", "length_m", "type", "binder_size"),
    "tiers": ("tier", *Tier._fields[1:]),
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

    def leave_out_stored(self) -> None:
        for table, model in (("vectoring_groups", VectoringGroup), ("profiles", Profile)):
            for (name,) in rows_where(model.objects.all(), "name", list(self.rows[table]), "name"):
                del self.rows[table][name]

    def file(self, name: str) -> PlantFile:
        tables = {
            table: (list(header), self.rows[table].values()) for table, header in HEADERS.items() if self.rows[table]
        }
        write_tables(content := io.BytesIO(), tables)
        return PlantFile(f"scenario {name}.xlsx", content.getvalue())


def changes_of(scenario: AnyScenario) -> Changes:
    state.refuse_if_applied(scenario)
    if state.state_of(scenario) != "current":
        raise InputError(MOVED_ON)
    changes = Changes()
    if isinstance(scenario, Scenario):
        _add_projects(changes, scenario.choice)
    elif isinstance(scenario, WhatIf):
        _add_edits(changes, scenario)
    elif isinstance(scenario, CatalogueScenario) and not scenario.tier_count:
        changes.rows["tiers"] = {tier.name: tier for tier in scenario.tiers}
        if gone := [tier.name for tier in load_catalogue().tiers if tier.name not in changes.rows["tiers"]]:
            raise InputError(
                f"The inventory cannot keep {some_of(gone)} for present customers alone. Import the tiers yourself."
            )
    if not changes.rows:
        raise InputError("This scenario has nothing to apply.")
    changes.leave_out_stored()
    return changes


def origin_of(scenario: AnyScenario) -> str:
    return f"{scenario.key} {state.version_of(scenario)}"


def on_upload_starting(sender: object, upload: PlantUpload, is_preview: bool, **kwargs: Any) -> None:
    """Refuses a preview that has gone stale. The mark is taken back if the import fails."""
    if not (scenario := state.scenario_at(upload.origin.partition(" ")[0])):
        raise InputError("Its scenario has been deleted.")
    state.refuse_if_applied(scenario)
    if state.state_of(scenario) != "current" or origin_of(scenario) != upload.origin:
        raise InputError("The scenario or the plant has changed since this preview. Apply the scenario anew.")
    if not is_preview:
        scenario.applied_at, scenario.applied_by = timezone.now(), upload.user.get_username()
        scenario.save()


def _add_edits(changes: Changes, what_if: WhatIf) -> None:
    before, made = what_if.study.bundle, alterations.decode(what_if.edits)
    if what_if.tier_rows or any(isinstance(edit, AddCustomers) for edit in made):
        raise InputError("A what-if with new customers or tiers cannot be applied. Import those when they are known.")
    altered = apply(before, made)
    for edit in (edit for edit in made if isinstance(edit, AddTerminal)):
        if Site.objects.filter(name=edit.name).exists():
            raise InputError(f"The plant has a site named {edit.name} already.")
        changes.rows["sites"][edit.name] = edit.name, SiteKind.TERMINAL.value, None
    for name, cable in altered.cables.items():
        if cable != before.cables.get(name):
            whole = max(filter(name.startswith, before.cables), key=len)  # the parts of a cable are named after it
            if cable.doubt or AlienDisturber.objects.filter(cable__name=whole).exists():
                raise InputError(f"Cable {whole} has aliens, or lacks its length or type. Cut it in the inventory.")
            length_m = max(cable.length_m, 0.1)  # the inventory has no shorter cables
            changes.rows["cables"][name] = name, cable.start, cable.end, length_m, cable.cable_type, cable.binder_size
            assigned = BinderAssignment.objects.filter(cable__name=whole).values_list("line__name", "binder")
            changes.rows["assignments"] |= {(line, name): (line, name, own) for line, own in assigned if name != whole}
    _add_lines(changes, (*before.pairs, *before.outsiders), altered)


def _add_projects(changes: Changes, choice: list[Option]) -> None:
    sites = Site.objects.in_bulk([option.site for option in choice], field_name="name")
    inputs = evaluating.inputs_by_site(Site.objects.filter(pk__in=[site.pk for site in sites.values()]))
    stored = SiteProjects.objects.filter(share_done=1).in_bulk(inputs)
    if len(stored) != len(choice) or any(row.inputs != inputs[pk] for pk, row in stored.items()):
        raise InputError(MOVED_ON)
    taken = set(Line.objects.values_list("name", flat=True))
    for option in choice:
        _add(changes, option, stored[sites[option.site].pk], taken)


def _add(changes: Changes, option: Option, row: SiteProjects, taken: set[str]) -> None:
    evaluation = row.evaluation
    if not (effect := evaluation.packages().get(option.package)):
        raise InputError(f"The projects at {option.site} have been worked out anew. Work the scenario out again first.")
    add_package(changes, option.package, evaluation.equipment, evaluation.study_ids, effect.bonded, taken)


def add_package(
    changes: Changes,
    package: Package,
    equipment: SiteEquipment,
    study_ids: list[int],
    bonded: list[str],
    taken: set[str],
) -> None:
    """`taken` are the names of all lines."""
    for study in Study.objects.filter(pk__in=study_ids).iterator():
        altered = built(study.bundle, package, equipment, bonded)
        after, moved = {pair.name: pair for pair in altered.pairs}, _add_lines(changes, study.bundle.pairs, altered)
        seconds = {name: after[second_pair_name(name)] for name in bonded if name in after}
        for name, dslam in rows_where(Line.objects.all(), "name", seconds, "name", "dslam"):
            taken.add(new_name := unused_name(f"{name}-2", taken))
            _add_second_pair(changes, new_name, seconds[name], "" if name in moved else dslam)


def _add_lines(changes: Changes, lines: Sequence[Pair], altered: Bundle) -> dict[str, Pair]:
    """Returns those that move to another site."""
    after, moved = {pair.name: pair for pair in (*altered.pairs, *altered.outsiders)}, dict[str, Pair]()
    for old in lines:
        if not (new := after.get(old.name)):
            changes.rows["lines moved to fibre"][old.name] = old.name, LineStatus.CEASED.value
        elif (new.port, new.profile, new.vectoring_group) != (old.port, old.profile, old.vectoring_group):
            _change_line(changes, altered, old, new)
            moved |= {new.name: new} if new.port != old.port else {}
    for site in {pair.port for pair in moved.values()}:
        if not Site.objects.filter(name=site).exclude(kind=SiteKind.JOINT).exists():
            dpbo = altered.dpbo.get(site)
            changes.rows["sites"][site] = site, SiteKind.TERMINAL.value, dpbo and dpbo.esel_db
    _remove_left_behind(changes, altered, moved)
    return moved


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
