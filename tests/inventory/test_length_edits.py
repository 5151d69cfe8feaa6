from itertools import product

from inventory.edits import Edit, faults_after, layouts_around, new_faults
from inventory.models import Cable, Line


def test_the_quick_check_of_a_length_finds_what_the_whole_one_does(plant, load):
    load(
        cables="cable,from,to,length_m,type\nBeside,Zürich,007,9000,TP2\n",
        lines="line,port,end,binder,drop_m,profile\n"
        "L3,North,N1,1,1900,adsl\nLong,Zürich,J2,1,1900,adsl\nNext door,North,North,1,9,adsl\n",
        assignments="line,cable,binder\nLong,Beside,1\n",
    )
    edits = [
        *product(Cable.objects.all(), ["length_m"], [None, 50, 8_000, 18_500]),
        *product(Line.objects.all(), ["drop_m"], [0, 30, 2_000]),
    ]
    messages = set()
    for record, field, length_m in edits:
        setattr(record, field, length_m)
        faults = new_faults(*layouts_around(Edit(saved=[record])))
        assert faults_after(Edit(saved=[record])) == faults
        messages |= {fault.message for fault in faults}
    assert all(any(cause in message for message in messages) for cause in ("its own port", "over the limit"))
