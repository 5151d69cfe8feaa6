"""The order book's endpoints."""

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from inventory.models import Line, Tier
from planning.api import filters
from planning.api.common import PlanningViewSet, valid
from planning.api.rollout import LossesSerializer
from planning.models import Order
from planning.rollout import orders


def all_orders() -> QuerySet[Order]:
    return Order.objects.select_related("line", "tier", "previous_tier")


class OrderSerializer(serializers.Serializer):
    line = serializers.SlugRelatedField("name", queryset=Line.objects.all())
    tier = serializers.SlugRelatedField("name", queryset=Tier.objects.all())


class BookingSerializer(OrderSerializer):
    reference = serializers.CharField(
        default="", allow_blank=True, max_length=orders.LONGEST_REFERENCE, help_text="Yours. The same one books once."
    )
    present_tier = serializers.CharField(
        default=None, allow_blank=True, help_text="The tier that you saw. If the line now has another, that is a 409."
    )


class OrderRecordSerializer(serializers.ModelSerializer):
    line = serializers.CharField(allow_null=True, read_only=True)
    tier = serializers.CharField(allow_null=True, read_only=True)
    previous_tier = serializers.CharField(allow_null=True, read_only=True)

    class Meta:
        model = Order
        fields = [
            *("id", "reference", "line", "tier", "previous_tier", "state", "plan", "booked_by", "booked_at"),
            *("on_port_at", "confirmed_at", "cancelled_by", "cancelled_at"),
        ]


class PortChangeSerializer(serializers.Serializer):
    line = serializers.CharField()
    dslam = serializers.CharField()
    dslam_port = serializers.CharField()
    spectrum_profile = serializers.CharField()
    max_down_kbps = serializers.IntegerField(allow_null=True, help_text="Null where it stays.")
    max_up_kbps = serializers.IntegerField(allow_null=True)


class AnswerSerializer(serializers.Serializer):
    line = serializers.CharField()
    tier = serializers.CharField()
    accepted = serializers.BooleanField()
    reason = serializers.CharField(help_text="Why not.")
    alternative = serializers.CharField(allow_null=True, help_text="The dearest tier that would be accepted instead.")
    ports = PortChangeSerializer(many=True, help_text="To be set in this order.")
    plan = serializers.IntegerField(source="plan.pk", allow_null=True, help_text="Approved by the booking, if any.")
    order = serializers.IntegerField(source="order.pk", allow_null=True, help_text="Its number, once it is booked.")
    is_downgrade = serializers.BooleanField()
    is_repeat = serializers.BooleanField(help_text="It had been booked already, and nothing has changed.")


class OrderViewSet(PlanningViewSet):
    serializer_class = OrderRecordSerializer
    filterset_class = filters.OrderFilter

    def get_queryset(self) -> QuerySet[Order]:
        return all_orders()

    @extend_schema(parameters=[OrderSerializer], responses=AnswerSerializer, filters=False)
    @action(detail=False)
    def check(self, request: Request) -> Response:
        """Whether the line can have the tier now. Nothing is reserved."""
        return Response(AnswerSerializer(orders.check(**valid(OrderSerializer, request.query_params))).data)

    @extend_schema(request=BookingSerializer, responses={201: AnswerSerializer, 409: AnswerSerializer})
    def create(self, request: Request) -> Response:
        """Checks again, and makes the tier the line's paid one."""
        answer = orders.book(**valid(BookingSerializer, request.data), author=request.user.get_username())
        code = status.HTTP_201_CREATED if answer.accepted else status.HTTP_409_CONFLICT
        return Response(AnswerSerializer(answer).data, code)

    @extend_schema(request=LossesSerializer)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        """Gives the line its previous tier back."""
        orders.cancel(self.get_object(), request.user.get_username(), **valid(LossesSerializer, request.data))
        return self.retrieve(request)
