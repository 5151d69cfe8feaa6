"""Programmes, and the work that they plan. They are also in the list of all scenarios."""

from typing import Any

from django.db import transaction
from django.db.models import OuterRef, Q, QuerySet, Subquery
from django.http import HttpResponse
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.roles import Role
from dsm.errors import InputError
from dsm.investment.costs import HIGHEST_COST, PARTS, Cost
from dsm.investment.programme.assumptions import ENTRIES
from inventory.api.fields import FiniteFloat
from inventory.models import Site
from planning.api import filters
from planning.api.common import PlanningViewSet, valid
from planning.base.sites import site_named
from planning.exports.downloads import XLSX, programme_file
from planning.models import PlannedWork, Programme
from planning.scenarios import state
from planning.scenarios.investment import scenarios
from planning.scenarios.investment.forms import USUAL_TARGET_MBPS
from planning.scenarios.programme import forms, listing, works


def _amount() -> FiniteFloat:
    return FiniteFloat(min_value=0, max_value=HIGHEST_COST)


class NewProgrammeSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=100)
    site = serializers.CharField(default=None, help_text="A terminal, or an office with its terminals.")
    costs = serializers.DictField(child=serializers.DictField(child=_amount()), help_text="By project and column.")
    years = serializers.IntegerField(min_value=1, max_value=forms.MOST_YEARS)
    first_year = serializers.IntegerField(min_value=forms.YEAR_RANGE[0], max_value=forms.YEAR_RANGE[1], required=False)
    budgets = serializers.ListField(child=_amount(), default=list, help_text="One for every year, or one for each.")
    constraints = serializers.ListField(child=serializers.CharField(max_length=300), default=list)
    assumptions = serializers.DictField(child=FiniteFloat(), default=dict, help_text=f"Any of {', '.join(ENTRIES)}.")
    target_mbps = FiniteFloat(min_value=0.001, max_value=2000, default=USUAL_TARGET_MBPS)

    def validate_costs(self, costs: dict[str, dict[str, float]]) -> dict[str, Cost]:
        for project, amounts in costs.items():
            if project not in PARTS:
                raise serializers.ValidationError(f'"{project[:40]}" is no project. Use one of {", ".join(PARTS)}.')
            if not amounts or amounts.keys() - PARTS[project]:
                raise serializers.ValidationError(f"Give {project} any of {', '.join(PARTS[project])}.")
        return {project: Cost(**amounts) for project, amounts in costs.items()}


class ProgrammeSerializer(serializers.ModelSerializer):
    state = serializers.SerializerMethodField(help_text="waiting, current, stale or applied")
    version = serializers.SerializerMethodField(help_text="Send it back, to act only on what you saw.")

    class Meta:
        model = Programme
        fields = [
            *("id", "name", "made_by", "made_at", "applied_at", "state", "version", "site_name", "first_year", "years"),
            *("budgets", "constraints", "npv", "refusal"),
        ]

    def get_state(self, programme: Programme) -> str:
        return state.state_of(programme)

    def get_version(self, programme: Programme) -> str:
        return state.version_of(programme)


class ProgrammeDetailSerializer(ProgrammeSerializer):
    findings = serializers.SerializerMethodField(help_text="Null while it waits, and if it was refused.")

    class Meta(ProgrammeSerializer.Meta):
        fields = [*ProgrammeSerializer.Meta.fields, "findings"]

    def get_findings(self, programme: Programme) -> dict[str, Any] | None:
        if not programme.has_findings:
            return None
        findings = programme.findings
        return {
            "chosen": f"aim-{programme.chosen}",
            "has_timed_out": programme.choice.has_timed_out,
            "choices": [dict(zip(listing.CHOICE_COLUMNS, row, strict=True)) for row in listing.choice_rows(programme)],
            "decisions": [dict(zip(listing.COLUMNS, row, strict=True)) for row in listing.table_rows(programme)],
            "cash_flow": [year._asdict() for year in listing.years_of(programme)],
            "constraints": [{"constraint": each.text, "cost": each.cost} for each in findings.rule_costs],
            "variants": [
                {"case": each.label, "npv": each.npvs[programme.chosen], "best_npv": each.best and each.best.npv}
                for each in findings.variants
            ],
            "cautions": listing.cautions(programme),
        }


class SeenSerializer(serializers.Serializer):
    version = serializers.CharField(default=None)


class ApplyingSerializer(SeenSerializer):
    even_if_stale = serializers.BooleanField(default=False)


class ChoosingSerializer(SeenSerializer):
    choice = serializers.CharField(help_text="Such as aim-1.")


class ProgrammeViewSet(PlanningViewSet):
    filterset_class = filters.ByIdFilter

    def get_queryset(self) -> QuerySet[Programme]:
        return Programme.objects.defer("packed_basis", "packed_findings")

    def get_serializer_class(self) -> Any:
        return ProgrammeSerializer if self.action == "list" else ProgrammeDetailSerializer

    @extend_schema(request=NewProgrammeSerializer, responses={202: ProgrammeDetailSerializer})
    def create(self, request: Request) -> Response:
        """Queues it. Ask for it again until it is no longer waiting."""
        asked = valid(NewProgrammeSerializer, request.data)
        asked.setdefault("first_year", forms.next_year())
        site = None if (name := asked.pop("site")) is None else site_named(name)
        asked |= {
            "cost_rows": asked.pop("costs"),
            "assumption_figures": forms.usual_figures() | asked.pop("assumptions"),
        }
        asked |= {"site_id": site and site.pk, "site_name": site.name if site else ""}
        programme = scenarios.start(forms.checked(Programme(made_by=request.user.get_username(), **asked), site))
        return Response(ProgrammeDetailSerializer(programme).data, status.HTTP_202_ACCEPTED)

    @extend_schema(request=ChoosingSerializer)
    @action(detail=True, methods=["post"])
    def choose(self, request: Request, pk: str) -> Response:
        """Takes another of its choices."""
        asked = valid(ChoosingSerializer, request.data)
        with transaction.atomic():
            works.choose(programme := works.locked(self.get_object().pk, asked["version"]), asked["choice"])
            programme.save(update_fields=["chosen", "npv"])
        return self.retrieve(request)

    @extend_schema(request=ApplyingSerializer)
    @action(detail=True, methods=["post"], write_role=Role.ADMIN)
    def apply(self, request: Request, pk: str) -> Response:
        """Records its work as planned. No rate changes."""
        works.apply(self.get_object().pk, request.user.get_username(), **valid(ApplyingSerializer, request.data))
        return self.retrieve(request)

    @extend_schema(responses={(200, XLSX): bytes})
    @action(detail=True)
    def workbook(self, request: Request, pk: str) -> HttpResponse:
        """With formulas that lead to its net present value."""
        if not (programme := self.get_object()).has_findings:
            raise InputError(programme.refusal or "This programme has not been worked out yet.")
        return programme_file(programme, "xlsx")


class PlannedWorkSerializer(serializers.ModelSerializer):
    site = serializers.CharField(allow_null=True)
    work = serializers.SerializerMethodField()

    class Meta:
        model = PlannedWork
        fields = [
            "id",
            "programme_id",
            "programme_name",
            "site",
            "year",
            "step",
            "work",
            "cost",
            "built_at",
            "built_by",
        ]

    def get_work(self, work: PlannedWork) -> str:
        return works.label_of(work)


class PlannedWorkViewSet(mixins.DestroyModelMixin, PlanningViewSet):
    serializer_class, write_role = PlannedWorkSerializer, Role.ADMIN
    filterset_class = filters.PlannedWorkFilter

    def get_queryset(self) -> QuerySet[PlannedWork]:
        site = Subquery(Site.objects.filter(pk=OuterRef("site_id")).values("name"))
        return PlannedWork.objects.annotate(site=site, is_built=Q(built_at__isnull=False))

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def built(self, request: Request, pk: str) -> Response:
        """Changes the plant, and with it the rates."""
        works.mark_built(self.get_object().pk, request.user.get_username())
        return self.retrieve(request)
