"""The copper plant. Rules that span several records are in `checks`."""

from inventory.models.details import (
    AlienDisturber,
    AlienKind,
    BinderAssignment,
    Bond,
    BridgedTap,
    CouplingModel,
    CouplingSetting,
    MeasuredCoupling,
)
from inventory.models.dslams import Dslam, DslamMake
from inventory.models.estimates import ChannelEstimate, MeasurementCheck
from inventory.models.history import TRACKED, PlantChange
from inventory.models.holds import Hold
from inventory.models.network import (
    DPBO_FIELDS,
    LONGEST_LINE_M,
    Cable,
    CableType,
    CentralOffice,
    Joint,
    LibraryEntry,
    Line,
    LineStatus,
    Named,
    Profile,
    RemoteTerminal,
    Site,
    SiteKind,
    Tier,
    VectoringGroup,
)
from inventory.models.reports import PortSetting, ReportHistory
from inventory.models.uploads import PlantUpload, SavedMapping

__all__ = [
    "DPBO_FIELDS",
    "LONGEST_LINE_M",
    "TRACKED",
    "AlienDisturber",
    "AlienKind",
    "BinderAssignment",
    "Bond",
    "BridgedTap",
    "Cable",
    "CableType",
    "CentralOffice",
    "ChannelEstimate",
    "CouplingModel",
    "CouplingSetting",
    "Dslam",
    "DslamMake",
    "Hold",
    "Joint",
    "LibraryEntry",
    "Line",
    "LineStatus",
    "MeasuredCoupling",
    "MeasurementCheck",
    "Named",
    "PlantChange",
    "PlantUpload",
    "PortSetting",
    "Profile",
    "RemoteTerminal",
    "ReportHistory",
    "SavedMapping",
    "Site",
    "SiteKind",
    "Tier",
    "VectoringGroup",
]
