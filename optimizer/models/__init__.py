from optimizer.models.character import NetworkCharacter
from optimizer.models.queue import Cluster, Job, LineAtRisk, PendingChange
from optimizer.models.studies import OperatingPoint, Run, Study, StudyLine

Member = StudyLine  # its name in release 0.1.0

__all__ = [
    "Cluster",
    "Job",
    "LineAtRisk",
    "Member",
    "NetworkCharacter",
    "OperatingPoint",
    "PendingChange",
    "Run",
    "Study",
    "StudyLine",
]
