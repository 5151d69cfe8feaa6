"""The plant's records as JSON. Rules on a single value come from the model's fields."""

from collections.abc import Mapping
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import FloatField
from rest_framework import serializers
from rest_framework.validators import UniqueValidator

from inventory import models
from inventory.api.fields import ByName, FiniteFloat


class RecordSerializer(serializers.ModelSerializer):
    """Builds records but saves none: `writing` checks and saves a request's records together, keys included."""

    serializer_related_field = ByName
    serializer_field_mapping = serializers.ModelSerializer.serializer_field_mapping | {FloatField: FiniteFloat}

    def get_validators(self) -> list[Any]:
        return []

    def build_standard_field(self, *args: Any) -> Any:
        field_class, options = super().build_standard_field(*args)
        rules = [rule for rule in options.get("validators", ()) if type(rule) is not UniqueValidator]
        # In disguise, or the schema would give the forbidden characters as the pattern that text must match.
        options["validators"] = [rule.__call__ if getattr(rule, "inverse_match", False) else rule for rule in rules]
        return field_class, options

    def get_unique_together_constraints(self, model: Any) -> Any:
        return ()

    def to_internal_value(self, data: Any) -> Any:
        """A misspelt field must not pass for a change that was made."""
        names = data if isinstance(data, Mapping) else ()
        remedy = f"There is no such field. Use {', '.join(self.fields)}."
        errors: dict[str, Any] = {name: [remedy] for name in names if name not in self.fields}
        try:
            values = super().to_internal_value(data)
        except serializers.ValidationError as error:
            errors |= serializers.as_serializer_error(error)
        if errors:
            raise serializers.ValidationError(errors)
        return values

    def records_from(self, item: Any, stored: Any = None) -> list[Any]:
        """The item's record, new or changed, then any that must be saved along with it."""
        model: Any = self.Meta.model
        return self._records(self.run_validation(item), stored or model())

    def _records(self, values: dict[str, Any], record: Any) -> list[Any]:
        for name, value in values.items():
            setattr(record, name, value)
        try:
            record.clean()
        except ValidationError as error:
            raise serializers.ValidationError(serializers.as_serializer_error(error)) from None
        return [record]


def serializer_for(model: Any) -> Any:
    """With every field of the model, in the model's order."""
    meta = type("Meta", (), {"model": model, "fields": [field.name for field in model._meta.fields]})
    return type(f"{model.__name__}Serializer", (RecordSerializer,), {"Meta": meta})


class FeedSerializer(RecordSerializer):
    """The cable that leads to a new site from `start`."""

    class Meta:
        model = models.Cable
        fields = ["name", "start", "length_m", "cable_type"]


class SiteSerializer(RecordSerializer):
    feed = FeedSerializer(write_only=True, required=False, help_text="For a new site, unless it is a central office.")

    class Meta:
        model = models.Site
        fields = [*(field.name for field in models.Site._meta.fields), "feed"]

    def _records(self, values: dict[str, Any], record: Any) -> list[Any]:
        feed = values.pop("feed", None)
        if feed is not None and record.pk:
            raise serializers.ValidationError({"feed": ["Only a new site takes a feed. Change its cable instead."]})
        if feed is None and not record.pk and values["kind"] != models.SiteKind.OFFICE:
            message = "A new site needs the cable that feeds it: give its name, start, length_m and cable_type."
            raise serializers.ValidationError({"feed": [message]})
        records = super()._records(values, record)
        fields: Any = self.fields
        fields["feed"].fields["start"].known[record.name] = record  # so that it can feed a later item
        return [*records, models.Cable(end=record, **feed)] if feed else records


class HopSerializer(serializers.Serializer):
    cable = serializers.CharField()
    start = serializers.CharField(help_text="The site nearer to the port.")
    end = serializers.CharField()
    length_m = serializers.FloatField(allow_null=True, help_text="Null if unknown, as are the next two.")
    cable_type = serializers.CharField(allow_null=True)
    binder = serializers.IntegerField(allow_null=True, help_text="The line's binder in this cable.")


class RouteSerializer(serializers.Serializer):
    cables = HopSerializer(many=True, help_text="From the port to the end.")
    drop_m = serializers.FloatField()
    length_m = serializers.FloatField(allow_null=True, help_text="Of the cables and the drop wire.")
