import re

from inventory.models import Cable, Profile, Site


def opened(client, address):
    """The form as a browser would post it back."""
    page = client.get(address)
    form, posted = page.context["adminform"].form, {"_seen": re.search(r'name="_seen" value="(\w+)"', page.text)[1]}
    for field in form:
        value = "" if field.value() is None else field.value()
        posted |= {} if value is False else {field.name: value}
        posted |= {f"initial-{field.name}": value} if field.field.show_hidden_initial else {}
    return posted


def test_a_form_does_not_undo_a_change_made_since_it_was_opened(village, admin):
    address = f"/admin/inventory/cable/{Cable.objects.get(name='Feeder').pk}/change/"
    form = opened(admin, address)
    Cable.objects.filter(name="Feeder").update(length_m=2600)
    refused = admin.post(address, form | {"binder_size": 50})
    assert "changed this record after you opened it" in refused.text and f'value="{form["_seen"]}"' in refused.text
    assert admin.post(address, opened(admin, address) | {"binder_size": 50}).status_code == 302
    assert Cable.objects.values_list("length_m", "binder_size").get(name="Feeder") == (2600, 50)


def test_a_profile_is_edited_in_fields_and_the_rest_of_it_stays(village, admin):
    before = Profile.objects.get(name="vdsl2-17a")
    address = f"/admin/inventory/profile/{before.pk}/change/"
    admin.post(address, opened(admin, address))
    assert Profile.objects.get(pk=before.pk).struct() == before.struct()
    changes = {
        "target_margin_db": 9,
        "protection": "interleaving",
        "inp_symbols": 4,
        "upbo": "etsi-f",
        "notches_khz": "1810-2000",
    }
    assert "inp_symbols" in admin.post(address, opened(admin, address) | changes | {"inp_symbols": 40}).text
    admin.post(address, opened(admin, address) | changes | {"name": "careful", "_saveasnew": ""})
    made = Profile.objects.get(name="careful").struct()
    assert (made.target_margin_db, made.protection.inp_symbols, made.upbo.preset) == (9, 4, "etsi-f")
    assert made.notches_khz == ((1810, 2000),) and made.down == before.struct().down


def test_dpbos_length_is_suggested_from_the_feeder(village, admin):
    pk = Site.objects.get(name="RT").pk  # 2,500 m of 0.5 mm cable, which loses 20.4 dB a km at 1 MHz
    assert "electrical length of 51 dB" in admin.get(f"/admin/inventory/remoteterminal/{pk}/change/").text
    assert "suggests 51 dB" in admin.get(f"/sites/{pk}/").text
