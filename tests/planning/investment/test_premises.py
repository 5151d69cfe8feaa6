import csv
import io
import json

import pytest
from django.core.management import call_command
from django.test import Client
from jsonschema import Draft4Validator

from accounts.models import issue_token
from dsm.errors import InputError
from inventory.importing import ImportRefused, import_plant
from inventory.models import Cable, Line, Premises, Tier
from optimizer.models import Job, PendingChange
from planning.exports.fcc_bdc import speeds_to_file
from planning.qualification.addresses import Answer, TierChance
from tests.planning.investment.conftest import work_out
from tests.planning.investment.test_addresses import check
from tests.plants import VILLAGE, import_tables, write_tables

TMF = "/tmf-api/serviceQualificationManagement/v4/"
PREMISES = """premises,address,joint,latitude,longitude,drop_m,location_id,line
P1,"1 Mill Street, Ely",Near,,,20,1000000001,
P2,"2 Mill Street, Ely",Near,,,900,1000000002,
P3,"3 Mill Street, Ely",,52.0249,-1.001,,1000000003,
P4,"4 Mill Street, Ely",,,,,1000000004,n0
P5,Flat A 5 Mill Street,Near,,,25,1000000005,
P6,Flat B 5 Mill Street,<b>Far</b>,,,1500,1000000005,
P7,Moor Farm,,10,10,,1000000007,
P8,8 Church Road,Near,,,,,
"""


@pytest.fixture
def premises(streets, tmp_path):
    import_tables(tmp_path / "homes", {"homes": PREMISES})
    assert not PendingChange.objects.exists() and not Job.objects.filter(
        state__in=Job.UNFINISHED, priority__lte=Job.Priority.PROJECTS
    )


def exported(*arguments):
    call_command("export", *arguments, stdout=(text := io.StringIO()))
    return list(csv.DictReader(text.getvalue().splitlines()))


def test_premises_are_checked_synced_and_not_taken_for_lines(db, tmp_path):
    import_tables(tmp_path / "plant", VILLAGE | {"export": "Premises ID,DP,Address\nP1,East,1 Lane\nP2,West,2 Lane\n"})
    for text, cause in (("premises,address\nP3,3 Lane\n", "Give its joint"), ("premises,lat\nP1,52\n", "Give both")):
        with pytest.raises(ImportRefused, match=cause):
            import_tables(tmp_path / "bad", {"premises": text})
    import_tables(tmp_path / "lines", {"export": "line,premises_id,address\nfar,X9,9 Lane\n"})
    assert Line.objects.get(name="far").address == "9 Lane" and Premises.objects.count() == 2
    import_plant([write_tables(tmp_path / "sync", {"premises": "premises,joint\nP2,East\n"})], sync=True)
    assert list(Premises.objects.values_list("name", "joint__name", "address")) == [("P2", "East", "2 Lane")]


def test_the_shop_asks_by_address_or_identifier(premises, viewer):
    at_joint = check(viewer, joint="Near", drop_m=20).json() | {"premises": "P1", "address": "1 Mill Street, Ely"}
    for query in ({"premises": "P1"}, {"premises": "1000000001"}, {"address": "1, mill st."}):
        assert check(viewer, **query).json() == at_joint
    assert check(viewer, premises="P3").json()["drop_m"] == 155
    own = check(viewer, premises="P4").json()
    assert own["line"] == "n0" and own["length_m"] == 260
    for tier in own["tiers"]:
        order = viewer.get("/api/orders/check/", {"line": "n0", "tier": tier["tier"]}).json()
        assert order["accepted"] == tier["can_be_sold"]
    Line.objects.filter(name="n1").update(address="8 Church Rd")
    Line.objects.filter(name="n2").update(address="9 Church Rd")
    assert [check(viewer, address=f"{number} church road").json()["line"] for number in (8, 9)] == ["n1", "n2"]
    assert "It has line n0" in viewer.get("/address/?address=4+Mill+Street").text
    for query, cause in (
        ({"address": "11 Mill Street"}, "No premises have the address"),
        ({"address": "5 Mill Street"}, "Did you mean"),
        ({"premises": "1000000005"}, "could be P5"),
        ({"premises": "P7"}, "none lies within"),
        ({"premises": "P1", "drop_m": 5}, "Give either"),
    ):
        assert check(viewer, **query).status_code == 400 and cause in check(viewer, **query).text

    Cable.objects.filter(name="Lane").update(binder_size=10)  # binder 1 is full, and binder 2 holds f0 alone
    work_out()
    full = check(viewer, premises="P1").json()
    assert (full["has_spare_pair"], full["tier"], full["reason"]) == (False, "", "no-spare-pair")
    assert not any(tier["can_be_sold"] for tier in full["tiers"]) and check(viewer, premises="P4").json()["tier"]
    assert "1000000001" not in {row["location_id"] for row in exported("fcc-bdc", "--provider", "", "--brand", "X")}
    Line.objects.filter(name="n3").update(binder=3)
    Cable.objects.filter(name="Lane").update(binder_size=9)
    work_out()
    assert check(viewer, premises="P1").json()["tier"]


def test_coverage_and_the_filing_agree_with_the_shop(premises, viewer, capsys):
    Tier.objects.create(name="Mid", down_mbps=25.9, up_mbps=3.5, price=25)
    work_out()
    asked = {name: check(viewer, premises=name).json() for name in ("P1", "P2", "P3", "P4", "P5", "P6", "P8")}
    rows = exported("coverage", "--bands", "10", "30")
    assert sum(int(row["homes"]) for row in rows) == 8 + 10 and sum(int(row["customers"]) for row in rows) == 11
    others = {row["band"]: int(row["homes"]) - int(row["customers"]) for row in rows}
    rates = [answer["promised_down_mbps"] for answer in asked.values() if not answer["line"]]
    counts = [sum(low <= mbps < high for mbps in rates) for low, high in ((0, 10), (10, 30), (30, 999))]
    assert others == dict(zip(("under 10", "10 to 30", "30 or more", "not reached"), (*counts, 1), strict=True))
    assert counts[0] + counts[1] and counts[2]

    rows = exported("fcc-bdc", "--provider", "123456", "--brand", "Acme, Inc")
    filed = {"Slow": ["0", "0"], "Base": ["10", "1"], "Mid": ["25", "3"], "Fast": ["40", "5"], "Top": ["90", "20"]}
    assert [list(row.values()) for row in rows] == [
        ["123456", "Acme, Inc", f"100000000{number}", "10", *filed[asked[f"P{number}"]["tier"]], "1", "X"]
        for number in range(1, 6)
    ]
    assert "11 homes are left out, as they have no location_id" in capsys.readouterr().err
    with pytest.raises(InputError, match="six digits"):
        exported("fcc-bdc", "--provider", "12", "--brand", "Acme")
    Premises.objects.filter(name="P2").update(location_id="0123")
    with pytest.raises(InputError, match="location_id of P2"):
        exported("fcc-bdc", "--provider", "123456", "--brand", "Acme")


@pytest.mark.parametrize(
    ("length_m", "is_known", "tier", "filed"),
    [(2011, True, (30, 5), (30, 5)), (2012, True, (30, 5), (10, 1)), (100, False, (30, 5), (10, 1)),
     (100, True, (50, 2.9), (10, 1)), (100, True, (24, 0.9), (0, 0)), (100, True, (0.1, 0.1), None)],
)  # fmt: skip
def test_the_fcc_s_classes_and_distance(length_m, is_known, tier, filed):
    tiers = [TierChance("Sold", *tier, 1, True), TierChance("Not", 99, 20, 0, False)]
    answer = Answer("J", "RT", "", False, 10, length_m, is_known, True, "static", 0, 0, 0, 0, "Sold", 1, tiers)
    assert speeds_to_file(answer) == filed


def item(place, tier=None, **speeds):
    service = {"place": [{"role": "installationAddress"} | place]}
    service["serviceCharacteristic"] = [{"name": name, "value": value} for name, value in speeds.items()]
    return {"service": service | ({"serviceSpecification": {"id": tier}} if tier else {})}


@pytest.fixture
def documents(premises, viewer, planner):
    """Answers of each kind, with the names of their definitions."""
    shop, seen = Client(headers={"Authorization": f"Bearer {issue_token(viewer.user, 'shop', read_only=True)}"}), []

    def send(method, address, body, status, name, client=shop):
        answer = getattr(client, method)(address, body, content_type="application/json")
        assert answer.status_code == status, answer.text
        seen.append((name, answer.json()))
        return answer.json()

    def ask(items, status=200, **options):
        body = {"serviceQualificationItem": items, "instantSyncQualification": status != 201} | options
        name = "CheckServiceQualification" if status < 400 else "Error"
        return send("post", f"{TMF}checkServiceQualification", body, status, name)

    near, far = {"id": "P1"}, {"streetNr": "3", "streetName": "Mill", "streetType": "St", "city": "Ely"}
    task = ask([item(near, "Base"), item({"name": "4 Mill Street"}, downloadSpeed="20 Mbps")], 201, externalId="7")
    assert (task["state"], task["qualificationResult"]) == ("done", "qualified")
    assert task["serviceQualificationItem"][1]["service"]["serviceSpecification"]["id"] == "Fast"
    assert send("get", task["href"], None, 200, "CheckServiceQualification") == task
    plain = ask([item(near), item(far, "Top")])
    assert plain["qualificationResult"] == "unqualified" and "Reason" not in json.dumps(plain)
    other = ask([item(near), item(far, "Top")], provideAlternative=True)
    proposed = other["serviceQualificationItem"][1]["alternateServiceProposal"][0]["alternateService"]
    assert other["qualificationResult"] == "alternate"
    assert proposed["serviceSpecification"]["id"] == check(viewer, premises="P3").json()["tier"]
    items = [item(far, "Top"), item({"id": "P9"}), item({"id": "P7"}), item(near, "Gold")]
    refused = ask(items, provideUnavailabilityReason=True)["serviceQualificationItem"]
    codes = [each["eligibilityUnavailabilityReason"][0]["code"] for each in refused]
    assert codes == ["too-slow", "unknown-place", "not-reached", "unknown-service"]
    for bad in ([], [{"service": {}}], [item(near, latency=5)], [item(near, downloadSpeed="fast")], [5]):
        ask(bad, 400)
    body, name = {"searchCriteria": item(near, uploadSpeed=1)}, "QueryServiceQualification"
    found = send("post", f"{TMF}queryServiceQualification", body, 201, name)["serviceQualificationItem"]
    sold = [each["tier"] for each in check(viewer, premises="P1").json()["tiers"] if each["can_be_sold"]]
    assert [each["service"]["serviceSpecification"]["id"] for each in found] == sold[:0:-1]
    listed = shop.get(f"{TMF}checkServiceQualification?externalId=7&fields=state")
    assert listed.json() == [{name: task[name] for name in ("id", "href", "state")}] and listed["X-Total-Count"] == "1"
    send("patch", task["href"], {"description": "x"}, 403, "Error")
    send("patch", task["href"], {"qualificationResult": "qualified"}, 400, "Error", planner)
    assert send("patch", task["href"], {"description": "x"}, 200, "CheckServiceQualification", planner)["description"]
    assert planner.delete(task["href"]).status_code == 204
    for address in (task["href"], f"{TMF}checkServiceQualification/7"):
        send("get", address, None, 404, "Error")
    send("get", task["href"], None, 401, "Error", Client())
    return seen


def test_tmf645_keeps_to_its_schema(documents, request):
    [path] = (request.getfixturevalue("shared") / "standards/tmf645").glob("*.json")  # the rest runs without it
    definitions = json.loads(path.read_text())["definitions"]
    for name in definitions.keys() - {"Any", "RelatedPlaceRefOrValue"}:  # so that a misspelt field fails
        definitions[name]["additionalProperties"] = False
    for name, document in documents:
        Draft4Validator({"$ref": f"#/definitions/{name}", "definitions": definitions}).validate(document)
