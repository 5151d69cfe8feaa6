"""Adds to an office's bundle what its lines' reports and captures say."""

from collections.abc import Mapping

from django.utils import timezone
from msgspec.structs import replace

from dsm.channel.bundle import Bundle, Pair
from dsm.channel.evidence import Era, Evidence
from dsm.channel.profiles import HIGHEST_TONE
from dsm.measurement.evidence import evidence_of_capture
from dsm.measurement.reports.summarising import age_days
from inventory.models import ChannelEstimate, ReportHistory
from inventory.models.reports import unpack_evidence
from inventory.reports.past import Moment, Past
from inventory.validation.reach import rows_where


def with_evidence(bundle: Bundle, site_ids: list[int]) -> Bundle:
    """Of a line's reports and its capture, the newer gives the rates. What was said of other copper is set aside."""
    fields = ("line__name", "packed_evidence", "measured_s", "attached_s")
    rows = rows_where(ReportHistory.objects.all(), "line__end", site_ids, *fields)
    reported = {name: (unpack_evidence(packed), Moment(*times)) for name, packed, *times in rows}
    captured, twins = _capture_moments(site_ids) if any(pair.estimate for pair in bundle.pairs) else ({}, set())
    reported = {name: found for name, found in reported.items() if found[0] != Evidence()}  # as of a modem that is off
    moments = [*(moment for _, moment in reported.values()), *captured.values()]
    if not moments:
        return bundle
    earlier = (each.before_plans.measured_s for each, _ in reported.values() if each.before_plans)
    since_s = min([min(moments).measured, *filter(None, earlier)])
    past, now = Past(bundle, site_ids, since_s), timezone.now().timestamp()
    era_of_key: dict[tuple[int, int], int] = {}
    eras: list[Era] = []

    def placed(pair: Pair) -> Pair:
        if pair.estimate and past.is_rerouted(pair, captured[pair.name]):
            pair = replace(pair, estimate=None)
        if not (found := _newest(bundle, pair, reported, captured, past, pair.name in twins)):
            return pair
        evidence, moment = found
        if (before := evidence.before_plans) and before.measured_s:
            then = Moment(before.measured_s, moment.attached)
            evidence = replace(
                evidence, before_plans=None if past.is_rerouted(pair, then) else dated(pair, before, then)
            )
        return replace(pair, evidence=dated(pair, evidence, moment))

    def dated(pair: Pair, evidence: Evidence, moment: Moment) -> Evidence:
        if (key := past.era_key(pair, moment)) not in era_of_key:
            era_of_key[key] = len(eras)
            alike = (name for name, (_, made) in reported.items() if abs(made.measured - moment.measured) < 86_400)
            eras.append(past.era(pair, moment, [*alike, *captured]))
        return replace(evidence, era=era_of_key[key], age_days=age_days(moment.measured, now))

    pairs = tuple(map(placed, bundle.pairs))
    return replace(bundle, pairs=pairs, eras=tuple(eras))


def _newest(
    bundle: Bundle,
    pair: Pair,
    reported: Mapping[str, tuple[Evidence, Moment]],
    captured: Mapping[str, Moment],
    past: Past,
    is_capture_reported: bool,
) -> tuple[Evidence, Moment] | None:
    found = (
        [reported[pair.name]] if pair.name in reported and not past.is_rerouted(pair, reported[pair.name][1]) else []
    )
    if of_capture := evidence_of_capture(bundle, pair):
        if (
            found
            and is_capture_reported
            and pair.estimate
            and (found[0][0].down or found[0][0].up or not of_capture.down)
        ):
            return _with_tones(found[0][0], of_capture, bool(pair.estimate.hlog), bundle, pair), found[0][1]
        found.append((of_capture, captured[pair.name]))
    if len(found) < 2:
        return found[0] if found else None
    (other, _), (evidence, moment) = sorted(found, key=lambda each: (bool(each[0].down or each[0].up), each[1]))
    is_unstable = evidence.is_unstable or other.is_unstable
    attenuation, watches = evidence.attenuation or other.attenuation, evidence.watches or other.watches
    return replace(evidence, attenuation=attenuation, is_unstable=is_unstable, watches=watches), moment


def _with_tones(reported: Evidence, of_capture: Evidence, has_hlog: bool, bundle: Bundle, pair: Pair) -> Evidence:
    """The reports hold a capture's figures already. It adds only what no report has a column for."""
    losses = (of_capture.attenuation, reported.attenuation)[:: 1 if has_hlog else -1]
    is_narrower = (of_capture.highest_tone or HIGHEST_TONE) < bundle.profiles[pair.profile].down.bands[-1][1]
    highest_tone = of_capture.highest_tone if is_narrower else None
    return replace(reported, attenuation=losses[0] or losses[1], highest_tone=highest_tone)


def _capture_moments(site_ids: list[int]) -> tuple[dict[str, Moment], set[str]]:
    """Of each line's newest capture. And the lines whose newest is among their reports too."""
    fields = ("measured_at", "pk", "line__name", "report_file")
    rows = sorted(rows_where(ChannelEstimate.objects.all(), "line__end", site_ids, *fields))
    newest = {name: (pk, measured_at) for measured_at, pk, name, _ in rows}
    twins = {name for _, pk, name, report_file in rows if report_file and newest[name][0] == pk}
    additions = ChannelEstimate.history.filter(history_type="+")  # type: ignore[attr-defined]
    attached = dict(rows_where(additions, "id", [pk for pk, _ in newest.values()], "id", "history_date"))
    moments = {name: Moment(at.timestamp(), attached.get(pk, at).timestamp()) for name, (pk, at) in newest.items()}
    return moments, twins
