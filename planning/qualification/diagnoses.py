"""Stores what a study's plausible channels say of its lines and cables."""

from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, QuerySet
from django.dispatch import Signal

from dsm.channel.bundle import Bundle, Pair
from optimizer.models import Study, StudyLine
from planning.models import LineDiagnosis, Recommendation

# study: it has found other lines far from their like, or other doubtful records.
doubts_changed = Signal()

FIELDS = [field.name for field in LineDiagnosis._meta.fields if field.name not in ("id", "line_name")]


class Findings(NamedTuple):
    lines: list[LineDiagnosis]
    cable_doubts: list[dict[str, Any]]


def diagnoses() -> QuerySet[LineDiagnosis]:
    """Those of the lines that are in their study still."""
    return LineDiagnosis.objects.filter(
        Exists(StudyLine.objects.filter(line_name=OuterRef("line_name"), study=OuterRef("study")))
    )


def examine(study: Study) -> Findings:
    bundle = study.bundle
    from dsm.plausible import channels_of  # numba is slow to load
    from dsm.plausible.diagnosis import cable_doubts, diagnose

    channels = channels_of(bundle)
    lines = [
        LineDiagnosis(
            line_name=pair.name,
            study=study,
            technology=_technology(bundle, pair),
            is_reported=pair.evidence is not None,
            **found._asdict() | {"trials": found.trials or None},
        )
        for pair, found in zip(bundle.pairs, diagnose(channels), strict=True)
    ]
    return Findings(lines, [doubt._asdict() for doubt in cable_doubts(channels.plausible)])


def store(study: Study, findings: Findings) -> None:
    before = _doubts(study)
    study.diagnoses.all().delete()
    for row in findings.lines:
        row.pk = None  # an earlier try may have been rolled back
    LineDiagnosis.objects.bulk_create(
        findings.lines, update_conflicts=True, update_fields=FIELDS, unique_fields=["line_name"]
    )
    Recommendation.objects.filter(study=study).update(cable_doubts=findings.cable_doubts)
    if _doubts(study) != before:
        doubts_changed.send(Study, study=study)


def _doubts(study: Study) -> object:
    """Which lines and cables, without the figures, which move a little every night."""
    lines = [
        set(study.diagnoses.exclude(**{text: ""}).values_list("line_name")) for text in ("shortfall", "record_doubt")
    ]
    runs = Recommendation.objects.filter(study=study).values_list("cable_doubts", flat=True).first()
    return lines, [run["cables"] for run in runs or ()]


def _technology(bundle: Bundle, pair: Pair) -> str:
    profile = bundle.profiles[pair.profile]
    if profile.family == "adsl":
        return "ADSL"
    return "VDSL2" + " 35b" * (profile.down.bands[-1][1] > 4095) + ", vectored" * bool(pair.vectoring_group)
