"""The copper plant. Rules that span several records are in `checks`."""

from inventory.models.conditions import LineCondition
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
from inventory.models.dslams import Dslam, DslamMake, Make, PushAccess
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
from inventory.models.ports import Port, PortHistory, StoredSettings
from inventory.models.premises import Premises
from inventory.models.reports import ReportHistory
from inventory.models.uploads import PlantUpload, SavedMapping

PortSetting = PortHistory  # its released name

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
    "LineCondition",
    "LineStatus",
    "Make",
    "MeasuredCoupling",
    "MeasurementCheck",
    "Named",
    "PlantChange",
    "PlantUpload",
    "Port",
    "PortHistory",
    "PortSetting",
    "Premises",
    "Profile",
    "PushAccess",
    "RemoteTerminal",
    "ReportHistory",
    "SavedMapping",
    "Site",
    "SiteKind",
    "StoredSettings",
    "Tier",
    "VectoringGroup",
]
