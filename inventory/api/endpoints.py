"""One endpoint for each kind of record."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from inventory import models
from inventory.api.base import Deletable, Writable
from inventory.api.measurements import Estimates
from inventory.api.serializers import RouteSerializer, SiteSerializer
from inventory.snapshot import binders_along, recorded_m, route_of


class Sites(Writable):
    model = models.Site
    serializer_class = SiteSerializer


class Cables(Writable):
    model = models.Cable
    searched = ("start", "end")


class Lines(Writable):
    model = models.Line
    searched = ("port", "end", "address")

    @extend_schema(responses=RouteSerializer)
    @action(["get"], detail=True)
    def route(self, request: Request, pk: str) -> Response:
        """The cables from the line's port to its end."""
        line = self.get_object()
        route = route_of(line)
        hops: list[dict[str, Any]] = [
            {
                "cable": cable.name,
                "start": cable.start,
                "end": cable.end,
                "length_m": cable.length_m if cable.is_length_known else None,
                "cable_type": cable.cable_type if cable.is_type_known else None,
                "binder": binder,
            }
            for cable, binder in zip(route, binders_along(line, route), strict=True)
        ]
        length_m = recorded_m(line, route)
        return Response({"cables": hops, "drop_m": line.drop_m, "length_m": length_m})


class Tiers(Writable):
    model = models.Tier


class CableTypes(Writable):
    model = models.CableType


class Profiles(Writable):
    model = models.Profile


class VectoringGroups(Writable):
    model = models.VectoringGroup
    searched = ("site",)


class BinderAssignments(Writable):
    model = models.BinderAssignment


class Bonds(Writable):
    model = models.Bond


class BridgedTaps(Writable):
    model = models.BridgedTap


class AlienDisturbers(Writable):
    model = models.AlienDisturber


class CouplingSettings(Writable):
    model = models.CouplingSetting


class MeasuredCouplings(Writable):
    model = models.MeasuredCoupling


class Premises(Writable):
    model = models.Premises
    searched = ("address", "location_id")


RECORDS: dict[str, type[Deletable]] = {
    "sites": Sites,
    "cables": Cables,
    "lines": Lines,
    "tiers": Tiers,
    "cable-types": CableTypes,
    "profiles": Profiles,
    "vectoring-groups": VectoringGroups,
    "binder-assignments": BinderAssignments,
    "taps": BridgedTaps,
    "aliens": AlienDisturbers,
    "coupling-settings": CouplingSettings,
    "measured-couplings": MeasuredCouplings,
    "bonds": Bonds,
    "premises": Premises,
    "estimates": Estimates,
}
