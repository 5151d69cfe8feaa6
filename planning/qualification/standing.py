"""Withholds the answers that a change could have made untrue. The others stand until their studies are recomputed.

Nothing but a new answer ends a withholding, so changes in a row need only be judged one by one.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dsm.channel.bundle import DIRECTIONS, Bundle, Direction
from dsm.channel.evidence import Attained
from dsm.channel.profiles import Profile as ProfileStruct
from dsm.measurement.reports import Report
from dsm.measurement.reports.summarising import MOST_ERRORED_SECONDS, MOST_RETRAINS
from dsm.tiers.catalogue import Catalogue
from inventory.changes import changing
from inventory.models import Line, Profile
from inventory.models.details import live_bonds
from inventory.packing import unpack_port_limits
from inventory.validation.reach import batches, rows_where
from optimizer.models import Study
from planning.base.market import load_catalogue
from planning.models import LineDiagnosis, Qualification
from planning.qualification.safety import Answer, Answers, Rate, reported_mbps, still_safe


def on_rates_moved(sender: object, studies: Sequence[Study], former: Mapping[str, Bundle], **kwargs: Any) -> None:
    catalogue = load_catalogue()
    for study in studies:
        own = {"line_name__in": study.members.values("line_name")}
        rows = list(Qualification.objects.filter(is_withheld=False, **own))
        # Several bundles, where studies have merged.
        olds, answers = {}, defaultdict[int, dict[str, Answers]](dict)
        for row in rows:
            if old := former.get(row.line_name):
                olds[id(old)], answers[id(old)][row.line_name] = old, _answers(row, catalogue)
        safe = {name for key, old in olds.items() for name in still_safe(old, study.bundle, answers[key])}
        for batch in batches(row.pk for row in rows if row.line_name not in safe):
            Qualification.objects.filter(pk__in=batch).update(is_withheld=True)
        Qualification.objects.filter(**own).exclude(study=study).update(study=study, office_id=study.office_id)
        LineDiagnosis.objects.filter(**own).exclude(study=study).update(study=study)


def withhold(study: Study) -> None:
    """Its ports are to have other settings than those under which its lines were rated."""
    study.qualifications.update(is_withheld=True)


def on_reports(sender: object, reports: Mapping[int, Sequence[Report]], **kwargs: Any) -> None:
    """Until the studies have weighed it, a report that casts doubt on its line's promise withholds the answer."""
    keys = rows_where(Line.objects.all(), "pk", reports, "name", "pk", "profile")
    lines = {name: (pk, profile_id) for name, pk, profile_id in keys}
    profiles = {profile.pk: profile.struct() for profile in Profile.objects.all()}
    fields = [f"{kind}_{way}_mbps" for kind in ("static", "planned") for way in DIRECTIONS]
    rows = rows_where(Qualification.objects.all(), "line_name", lines, "line_name", "basis", *fields)
    with changing() as change:
        for name, basis, *mbps in rows:
            pk, profile_id = lines[name]
            promised_mbps = mbps[2:] if basis == "approved" else mbps[:2]
            if any(_casts_doubt(report, profiles[profile_id], promised_mbps) for report in reports[pk]):
                change.line_ids_at_risk.add(pk)
        # One pair's report cannot be held against the rate of all of them.
        change.line_ids_at_risk.update(pk for (pk,) in rows_where(live_bonds(), "line", reports, "bonded_to"))


def _casts_doubt(report: Report, profile: ProfileStruct, promised_mbps: Sequence[float]) -> bool:
    if (report.retrains or 0) >= MOST_RETRAINS or (report.errored_seconds or 0) >= MOST_ERRORED_SECONDS:
        return True
    rates = zip(_rates(report), promised_mbps, strict=True)
    return any(rate and reported_mbps(rate, profile) < mbps for rate, mbps in rates)


def _rates(report: Report) -> Iterable[Attained | None]:
    """Down and up. A sync rate without its margin may be the port's limit, and says nothing."""
    for attainable_mbps, sync_mbps, margin_db in (
        (report.attainable_down_mbps, report.sync_down_mbps, report.margin_down_db),
        (report.attainable_up_mbps, report.sync_up_mbps, report.margin_up_db),
    ):
        if attainable_mbps:
            yield Attained(attainable_mbps)
        else:
            yield Attained(sync_mbps, margin_db=margin_db) if sync_mbps and margin_db is not None else None


def _answers(row: Qualification, catalogue: Catalogue) -> Answers:
    def rate(kind: str, way: Direction, tiers: Iterable[str]) -> Rate:
        needs_mbps = catalogue.down_mbps if way == "down" else catalogue.up_mbps
        shares = [
            needs_mbps[catalogue.index(getattr(row, tier))] / mbps
            for tier in tiers
            if (mbps := getattr(row, f"{Qualification.RATES_OF_TIER[tier]}_{way}_mbps"))
        ]
        name = f"{kind}_{way}_mbps"
        return Rate(getattr(row, name), getattr(row, f"expected_{name}"), min(max(shares, default=0), 1))

    limits = unpack_port_limits(row.packed_limits) if row.packed_limits else (None, None)
    return {
        way: Answer(
            rate("static", way, ("static_tier", "upgrade_tier", "call_tier")), rate("planned", way, ["tier"]), own
        )
        for way, own in zip(DIRECTIONS, limits, strict=True)
    }
