"""Reads plant tables from CSV files or a workbook into the inventory. See docs/plant-files.md."""

from inventory.importing.files import PlantFile
from inventory.importing.importer import import_plant
from inventory.importing.mapping import WordMapping
from inventory.importing.report import ImportRefused, ImportReport, PlantMoved

__all__ = ["ImportRefused", "ImportReport", "PlantFile", "PlantMoved", "WordMapping", "import_plant"]
