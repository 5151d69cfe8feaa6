"""The exported files, read as a DSLAM would read them, with none of the code that wrote them."""

import csv
import io
import json
import re
from dataclasses import dataclass, field
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from django.core.management import call_command

from dsm.channel import build_problem
from dsm.channel.back_off import KL0_TONES, electrical_length_db
from dsm.channel.crosstalk import FarEnd
from dsm.channel.options import Dpbo
from dsm.channel.profiles import Tr355, builtin_profiles
from dsm.channel.routes import Copper, Routing
from dsm.errors import InputError
from dsm.masks import LineLimits
from optimizer.models import Job
from optimizer.results import current_results
from planning.exports.bbf_vdsl import back_off, spectrum, write_bbf_vdsl
from planning.offers.candidates import Candidates
from planning.plans import drafting
from planning.ports.port import Spectrum
from tests.plants import import_tables, study_of, work_queue

replace = msgspec.structs.replace
BUILTIN = builtin_profiles()
CABINET = "Käfer <b>"
MHZ = np.arange(8192) * 4312.5e-6
SUFFIX = {"down": "ds", "up": "us"}


def table(*rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def mixed_plant(dpbo):
    """ADSL2+ from the office beside VDSL2 from a cabinet, with DPBO, UPBO, notches and two vectored lines."""
    profiles = [
        replace(BUILTIN["adsl2plus"], name="notched adsl", notches_khz=((100, 110), (600, 640))),
        replace(BUILTIN["vdsl2-17a-upbo"], name="=notched", amateur_notches=True, notches_khz=((1950, 2050),)),
    ]
    return {
        "sites": table(
            ("site", "kind", "dpbo_esel_db", "dpbo_fmax_khz"),
            ("CO", "co", "", ""),
            (CABINET, "rt", *dpbo),
            ("Near", "joint", "", ""),
            ("Far", "joint", "", ""),
        ),
        "cables": table(
            ("cable", "from", "to", "length_m", "type"),
            ("A", "CO", CABINET, 1400, "TP2"),
            ("B", CABINET, "Near", 250, "TP2"),
            ("C", "Near", "Far", 500, "TP1"),
        ),
        "profiles": table(("profile", "definition"), *((p.name, msgspec.json.encode(p).decode()) for p in profiles)),
        "vectoring_groups": f"vectoring_group,site,residual_db\nV,{CABINET},-25\n",
        "lines": table(
            ("line", "port", "end", "binder", "drop_m", "profile", "tier", "vectoring_group"),
            ("a1", "CO", "Far", 1, 20, "adsl2plus", "Bäsic", ""),
            ("a2", "CO", "Far", 1, 20, "adsl2plus", "Bäsic", ""),
            ("a3", "CO", "Near", 1, 60, "notched adsl", "", ""),
            ('v"1', CABINET, "Near", 1, 10, "=notched", "", "V"),
            ("v2", CABINET, "Far", 1, 30, "=notched", "", "V"),
            ("v3", CABINET, "Far", 1, 80, "vdsl2-17a-upbo", "", ""),
            ("v4", CABINET, "Near", 1, 40, "vdsl2-8b", "", ""),
        ),
        "tiers": "tier,down_mbps,up_mbps,price\nBäsic,6,0.5,15\n<i>,13,0.9,24\nFast 25,25,3,30\nTop,55,10,42\n",
    }


@pytest.fixture
def plans_of(one_channel, tmp_path, planner):
    def recommended_and_static(dpbo):
        import_tables(tmp_path / "mixed", mixed_plant(dpbo))
        work_queue(Job.Priority.FIRST_POINTS)
        candidates = Candidates(current_results(study_of("a1")))
        return [
            drafting.draft(candidate, "", planner.user) for candidate in (candidates.recommended, candidates.static)
        ]

    return recommended_and_static


def exported(plan, *flags):
    text = io.StringIO()
    call_command("export", "plan", plan.pk, *flags, stdout=text)
    return text.getvalue()


@dataclass
class Setting:
    """One direction of one port, in dB, dBm and tones."""

    power_dbm: float
    flat_dbm_hz: float
    mask: list
    max_kbps: int
    silent: set = field(default_factory=set)
    dpbo: dict = field(default_factory=dict)
    upbo: list = field(default_factory=list)


def named(document, container, kind, name):
    (entry,) = (entry for entry in document["bbf-vdsl:vdsl"][container][kind] if entry["name"] == name)
    return entry


def attached(document):
    """Each line's profiles by kind, following every reference."""
    containers = {kind: container for container, kinds in document["bbf-vdsl:vdsl"].items() for kind in kinds}
    lines = {}
    for interface in document["ietf-interfaces:interfaces"]["interface"]:
        name = interface["bbf-fastdsl:line"]["bbf-vdsl:line"]["line-config-vector"]
        vector = named(document, "vectors", "line-config-vector", name)
        names = vector["channel"] | {kind: name for kind, name in vector.items() if kind not in ("name", "channel")}
        found = {kind.removesuffix("-profile"): named(document, containers[kind], kind, names[kind]) for kind in names}
        (mode,) = found["line-spectrum"]["xtse"]
        found["psd"] = named(document, "spectrum", "mode-specific-psd-profile", mode["mode-specific-psd-profile"])
        assert found["psd"]["ts"] == mode["ts"]
        lines[interface["name"]] = found
    return lines


def breakpoints(node):
    return [(point["sub-carrier"], point["psd-level"] / -2) for point in node.get("psdmask", [])]


def tones_in(ranges):
    assert len(ranges) <= 16
    return {tone for run in ranges for tone in range(run["start-index"], run["stop-index"] + 1)}


def read_json(text, direction):
    settings, suffix = {}, SUFFIX[direction]
    for name, found in attached(json.loads(text)).items():
        psd, tones = found["psd"], found["line-spectrum"]
        silent = set(tones.get(f"carmask{suffix}", []))
        if "vdsl2-carmask" in tones:
            silent = set(range(8192)) - tones_in(tones["vdsl2-carmask"])
        assert tones_in(found["radio-frequency-interference"].get("rfibands", [])) <= silent
        assert found["noise-margin"][f"{direction}stream"]["target-noise-margin"] == 60
        settings[name] = Setting(
            psd[f"maximum-aggregate-transmit-power-{suffix}"] / 10,
            psd.get(f"maximum-nominal-psd-{suffix}", -300) / 10,
            breakpoints(psd.get(f"psd-mask-{suffix}", {})),
            min(kbps for leaf, kbps in found[f"{direction}stream-data-rate"].items() if leaf.startswith("maximum")),
            silent,
            found["downstream-power-back-off"] if direction == "down" else {},
            found["upstream-power-back-off"].get("upbopsd-pb", []) if direction == "up" else [],
        )
    return settings


def read_csv(text, direction):
    return {
        row["line"]: Setting(
            float(row[f"power_{direction}_dbm"]),
            float(row[f"max_psd_{direction}_dbm_hz"] or -30),
            [(int(tone), float(level)) for tone, level in re.findall(r"(\d+):(\S+)", row[f"mask_{direction}"])],
            int(row[f"max_{direction}_kbps"]),
        )
        for row in csv.DictReader(io.StringIO(text))
    }


def assert_legal(setting, profile, direction):
    assert 0 <= setting.power_dbm <= 25.5 and -60 <= setting.flat_dbm_hz <= -30
    if not setting.mask:
        return
    is_adsl, (tones, levels) = profile.family == "adsl", zip(*setting.mask, strict=True)
    assert 2 <= len(tones) <= (32 if direction == "down" else 0 if is_adsl else 16)
    assert all(-80 <= level <= 0 and level % 0.5 == 0 for level in levels)
    assert all(t0 < t1 and abs(l1 - l0) <= 0.75 * (t1 - t0) for (t0, l0), (t1, l1) in pairwise(setting.mask))
    assert max(levels) - min(levels) <= (20 if is_adsl else 40)
    shaped = profile.down.bands if direction == "down" else profile.up.bands[1:]  # never US0
    assert {edge for band in shaped for edge in band} <= set(tones)
    assert all(any(first <= tone <= last for first, last in shaped) for tone in tones)


def dpbo_mask_dbm_hz(node):
    if not node.get("dpboesel"):
        return np.full(8192, np.inf)
    points = breakpoints(node["dpboepsd"])
    assert 2 <= len(points) <= 16 and all(-95 <= level <= 0 for _, level in points)
    assert all(lower[0] < upper[0] for lower, upper in pairwise(points))
    assert all(0 <= code <= 640 for code in node["dpboescm"].values()) and node["dpbofmin"] <= node["dpbofmax"] <= 8191
    a, b, c = (node["dpboescm"][f"dpboescm{letter}"] / 256 - 1 for letter in "abc")
    arriving = np.interp(range(8192), *zip(*points, strict=True)) - (a + b * MHZ**0.5 + c * MHZ) * node["dpboesel"] / 2
    top = MHZ[min(node["dpbofmax"], np.flatnonzero(arriving > node["dpbomus"] / -2).max())]
    floor = np.interp(MHZ, [top - 0.175, top], [-91.5, -80])
    return np.where((MHZ[node["dpbofmin"]] <= MHZ) & (top >= MHZ), np.maximum(arriving, floor), np.inf)


def allowed_mw_hz(setting, template_mw_hz, profile, kl0_db):
    mask_dbm_hz = dpbo_mask_dbm_hz(setting.dpbo)
    if setting.mask:
        shaped = np.interp(range(8192), *zip(*setting.mask, strict=True), left=np.inf, right=np.inf)
        mask_dbm_hz = np.minimum(mask_dbm_hz, shaped)
    for band in setting.upbo:
        first, last = profile.up.bands[band["band"]]
        backed_off = -band["upbopsd-a"] / 100 + (kl0_db - band["upbopsd-b"] / 100) * MHZ**0.5 + 3.5
        mask_dbm_hz[first : last + 1] = np.minimum(mask_dbm_hz, backed_off)[first : last + 1]
    allowed = np.minimum(template_mw_hz, 10 ** (np.minimum(mask_dbm_hz - 3.5, setting.flat_dbm_hz) / 10))
    allowed[list(setting.silent)] = 0
    return allowed


def cut_flat(allowed, budget):
    low, high = 0, allowed.max()
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if np.minimum(allowed, middle).sum() <= budget else (low, middle)
    return np.minimum(allowed, low)


def cut_evenly(allowed, budget):
    return allowed * min(1, budget / allowed.sum())


def carried_mbps(referee, plan, direction, suffix, cut=cut_flat):
    """Net rates by the referee. The JSON must bring notches and back-off itself; the CSV leaves them to the plant."""
    bundle, problem = plan.bundle, build_problem(plan.bundle, direction)
    tones = np.rint(problem.frequency_hz / 4312.5).astype(int)
    settings = (read_json if suffix == "json" else read_csv)(exported(plan, "--format", suffix), direction)
    loops = FarEnd(Routing(bundle), Copper(bundle, KL0_TONES), "up")
    psd, efficiency = [], []
    for index, (pair, line) in enumerate(zip(bundle.pairs, plan.lines.all(), strict=True)):
        setting, profile = settings[pair.name], bundle.profiles[pair.profile]
        assert_legal(setting, profile, direction)
        assert setting.max_kbps * profile.framing_efficiency >= 1000 * line.paid_mbps(direction)
        template = np.zeros(8192)
        bare = profile.transmitter(direction).template_mw_hz(tones)
        template[tones] = bare if suffix == "json" else problem.mask_mw_hz[index]
        kl0_db = electrical_length_db(loops.direct_gain(index), profile.down.bands[-1][1])
        budget = 10 ** (setting.power_dbm / 10) / 4312.5
        psd.append(cut(allowed_mw_hz(setting, template, profile, kl0_db), budget)[tones])
        efficiency.append(profile.coding_efficiency * profile.framing_efficiency)
    case = {"gain": problem.gain, "noise": problem.noise_mw_hz, "gap_db": 12.75, "bit_cap": 15, "symbol_rate": 4000}
    return referee.line_rates(case, np.array(psd), integer=True) * efficiency / 1e6


def column(plan, name):
    return np.array(plan.lines.values_list(name, flat=True))


# A port takes the first DPBO exactly. The others reach into the curved part of the exchange's mask, which it can
# only approach, and the last lies between two of its steps as well.
@pytest.mark.parametrize(("dpbo", "rounding"), [((28.5, 1104), 0), ((28.5, ""), 1e-3), ((41.3, ""), 1e-3)])
def test_exported_settings_carry_the_promised_rates_and_tiers(plans_of, yardstick, dpbo, rounding):
    recommended, static = plans_of(dpbo)
    assert recommended.revenue > static.revenue > 0
    for plan in (recommended, static):
        for direction in SUFFIX:
            promised, tiers = column(plan, f"{direction}_mbps"), column(plan, f"tier_{direction}_mbps")
            for suffix in ("csv", "json"):
                carried = carried_mbps(yardstick.referee, plan, direction, suffix)
                slack = rounding if (suffix, direction) == ("json", "down") else 0
                assert (carried >= promised * (1 - slack)).all()
                assert (carried < promised * (1 + slack) + 0.001).all()  # promises are rounded down to kbit/s
                assert (carried >= tiers).all()


def test_static_promises_depend_little_on_how_a_modem_cuts_its_power(plans_of, yardstick):
    _, static = plans_of((28.5, 1104))
    settings = read_csv(exported(static), "down")
    assert settings["v3"].flat_dbm_hz == -30 and not settings["v3"].mask  # VDSL2 takes no flat limit downstream
    carried = carried_mbps(yardstick.referee, static, "down", "json", cut_evenly)
    assert carried == pytest.approx(column(static, "down_mbps"), rel=0.05)


def test_profiles_are_complete_and_shared_and_a_name_has_one_meaning(plans_of):
    recommended, static = (json.loads(exported(plan, "--format", "json")) for plan in plans_of((28.5, "")))
    first, second = (
        {
            (kind, entry["name"]): entry
            for kinds in one["bbf-vdsl:vdsl"].values()
            for kind in kinds
            for entry in kinds[kind]
        }
        for one in (recommended, static)
    )
    assert first.keys() & second.keys() and all(first[key] == second[key] for key in first.keys() & second.keys())
    assert all(re.fullmatch("[a-z0-9-]{1,64}", name) for _, name in first | second)
    lines = attached(static)
    assert lines["a1"] == lines["a2"] and lines["a1"]["psd"] != lines["a3"]["psd"]
    assert set(lines['v"1']) - {"psd"} == {  # every mandatory reference of a line
        *("downstream-data-rate", "upstream-data-rate", "impulse-noise-protection-delay", "line-spectrum"),
        *("upstream-power-back-off", "downstream-power-back-off", "radio-frequency-interference", "noise-margin"),
        *("virtual-noise", "sos", "impulse-noise-monitoring", "re-initialization-policy", "vectoring"),
        "data-gathering",
    }
    assert {name for name in lines if lines[name]["vectoring"]["vector-mode-enable"] == "bit3"} == {'v"1', "v2"}
    assert {"start-index": 417, "stop-index": 475} in lines["v2"]["radio-frequency-interference"]["rfibands"]
    assert [lines["v2"]["psd"][leaf] for leaf in ("ts", "classmask", "limitmask")] == ["xts58", "class6", "o5b1"]
    assert lines["v4"]["line-spectrum"]["profiles"] == "profile-8b"


def test_a_file_for_one_site_agrees_with_the_whole_plan(draft, viewer):
    whole = attached(json.loads(exported(draft, "--format", "json")))
    assert attached(json.loads(exported(draft, "--format", "json", "--site", "RT"))) == {"near": whole["near"]}
    write_bbf_vdsl(from_python := io.StringIO(), draft, "RT")
    assert attached(json.loads(from_python.getvalue())) == {"near": whole["near"]}
    (row,) = csv.DictReader(io.StringIO(exported(draft, "--site", "RT")))
    assert row["spectrum_profile"] == whole["near"]["line-spectrum"]["name"]
    for address in (f"/plans/{draft.pk}/files/bbf-vdsl.json", f"/api/plans/{draft.pk}/files/bbf-vdsl.json/"):
        response = viewer.get(address, {"site": "CO"})
        assert attached(json.loads(response.content)) == {"far": whole["far"]}
        assert f"plan-{draft.pk}-draft-co-bbf-vdsl.json" in response["Content-Disposition"]
        assert "Its sites are CO, RT." in viewer.get(address, {"site": "East"}, follow=True).text


def test_a_profile_without_tr355_is_refused_by_name_and_still_goes_into_the_csv(village, tmp_path, planner):
    own = msgspec.json.encode(replace(BUILTIN["adsl"], name="own", tr355=None)).decode()
    lines = "line,port,end,binder,profile\nw1,CO,West,2,own\n"
    import_tables(tmp_path / "own", {"profiles": table(("profile", "definition"), ("own", own)), "lines": lines})
    work_queue(Job.Priority.FIRST_POINTS)
    plan = drafting.draft(Candidates(current_results(study_of("w1"))).static, "", planner.user)
    with pytest.raises(InputError, match=r"Line w1 with profile own .* no tr355"):
        exported(plan, "--format", "json")
    assert planner.get(f"/api/plans/{plan.pk}/files/bbf-vdsl.json/").status_code == 400
    assert set(read_csv(exported(plan), "up")) == {"w1", "w2"}


def nodes_of(profile):
    psd = spectrum.mode_specific_psd(Spectrum("any", profile, LineLimits(), LineLimits()))
    return psd | spectrum.tones(profile) | spectrum.notches(profile)


@pytest.mark.parametrize("profile", BUILTIN.values(), ids=BUILTIN)
def test_every_built_in_profile_can_be_exported(profile):
    nodes = nodes_of(replace(profile, amateur_notches=True))
    assert ({"classmask", "limitmask", "profiles", "rfibands"} <= set(nodes)) == (profile.family == "vdsl2")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tr355": Tr355("xts41")}, "transmission_system is xts41"),
        ({"tr355": Tr355("xts58", class_mask="class4")}, "class_mask is class4"),
        ({"tr355": Tr355("xts58", class_mask="class6", vdsl2_profile="17a")}, "limit_mask_bit is missing"),
        ({"tr355": replace(BUILTIN["vdsl2-17a"].tr355, limit_mask_bit="o1b1")}, "limit_mask_bit is o1b1"),
        ({"notches_khz": tuple((khz, khz + 20) for khz in range(1000, 3000, 100))}, "a port takes 16"),
        ({"down": replace(BUILTIN["vdsl2-17a"].down, power_dbm=26)}, "downstream power"),
    ],
)
def test_what_the_module_cannot_hold_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        nodes_of(replace(BUILTIN["vdsl2-17a"], **change))


@pytest.mark.parametrize("esel_db", [0.2, 12.3, 30, 44.9])
@pytest.mark.parametrize("fmax_khz", [500, 2208, 3000])
def test_coded_dpbo_stays_close_to_the_formula(esel_db, fmax_khz):
    dpbo = Dpbo(esel_db, 0.1, 0.8, 0.05, mus_dbm_hz=-127.5, fmax_khz=fmax_khz)
    coded = dpbo_mask_dbm_hz(back_off.downstream(dpbo))[32:]
    breaks_khz, levels = zip(*dpbo.exchange_mask_khz_dbm_hz, strict=True)
    mhz = MHZ[32:]
    wanted = np.interp(np.log(mhz * 1000), np.log(breaks_khz), levels) - (0.1 + 0.8 * mhz**0.5 + 0.05 * mhz) * esel_db
    above_floor = (wanted > -79) & (mhz <= fmax_khz / 1000)
    assert coded[above_floor] == pytest.approx(wanted[above_floor], abs=0.3)
