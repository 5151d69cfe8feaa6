"""Where each MIB's tables lie."""

RFC_5650 = "1.3.6.1.2.1.10.251.1"  # VDSL2-LINE-MIB
RFC_4706 = "1.3.6.1.2.1.10.238.1"  # ADSL2-LINE-MIB
RFC_2662 = "1.3.6.1.2.1.10.94.1.1"  # ADSL-LINE-MIB
HUAWEI = "1.3.6.1.4.1.2011.6.115.1"  # HUAWEI-VDSL2-LINE-MIB, which is laid out like RFC 4706
HUAWEI_VOP = "1.3.6.1.4.1.2011.6.144.1"  # its profiles in TR-165 mode
ZTE = "1.3.6.1.4.1.3902.1015.1001.1"
CALIX = "1.3.6.1.4.1.6321.1.2.2.2.1.9.1"
ADTRAN = "1.3.6.1.4.1.664.5.65.1"
PORT_NAMES = {
    "ifAlias": "1.3.6.1.2.1.31.1.1.1.18",
    "ifName": "1.3.6.1.2.1.31.1.1.1.1",
    "ifDescr": "1.3.6.1.2.1.2.2.1.2",
}

# A Huawei MA5600T numbers its ports by slot and port, from one base for each kind of interface.
HUAWEI_LINE_BASES = {"vdsl2": 4_160_749_568, "adsl": 201_326_592}
HUAWEI_CHANNEL_BASE = 4_127_195_137
HUAWEI_PER_SLOT, HUAWEI_PER_PORT, HUAWEI_SLOTS = 8192, 64, 32


def huawei_place(if_index: int) -> tuple[int, int] | None:
    """Slot and port."""
    for base in HUAWEI_LINE_BASES.values():
        slot, rest = divmod(if_index - base, HUAWEI_PER_SLOT)
        if 0 <= slot < HUAWEI_SLOTS and not rest % HUAWEI_PER_PORT:
            return slot, rest // HUAWEI_PER_PORT
    return None


def huawei_index(base: int, slot: int, port: int) -> int:
    return base + HUAWEI_PER_SLOT * slot + HUAWEI_PER_PORT * port
