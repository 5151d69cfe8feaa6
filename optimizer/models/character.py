import msgspec
from django.db import models

from dsm.channel.evidence import Character


class NetworkCharacter(models.Model):
    """What the reports have taught of the network as a whole. One row at most, kept by `optimizer.learning`."""

    figures = models.JSONField(help_text="A dsm.channel.evidence.Character.")
    inputs = models.CharField(max_length=64, help_text="Hash of the studies that it was last checked against.")
    line_count = models.PositiveIntegerField(help_text="The reported lines among them.")
    checked_at = models.DateTimeField(auto_now=True)

    def __str__(self) -> str:
        return f"Learnt from {self.line_count} lines"

    @classmethod
    def in_force(cls) -> Character:
        return row.character if (row := cls.objects.first()) else Character()

    @property
    def character(self) -> Character:
        return msgspec.convert(self.figures, Character)

    @character.setter
    def character(self, character: Character) -> None:
        self.figures = msgspec.to_builtins(character)
