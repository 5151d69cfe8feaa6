from optimizer.models.character import NetworkCharacter
from optimizer.models.queue import Cluster, Job, PendingChange
from optimizer.models.studies import Member, OperatingPoint, Run, Study

__all__ = ["Cluster", "Job", "Member", "NetworkCharacter", "OperatingPoint", "PendingChange", "Run", "Study"]
