import random

from inventory.edits import Edit, faults_after, layouts_around, new_faults
from inventory.models import Cable, Line


def test_the_quick_check_of_a_length_finds_what_the_whole_one_does(plant, load):
    load(
        cables="cable,from,to,length_m,type\nBeside,Zürich,007,9000,TP2\n",
        lines="line,port,end,binder,drop_m,profile\nLong,Zürich,J2,1,1900,adsl\nNext door,North,North,1,9,adsl\n",
        assignments="line,cable,binder\nLong,Beside,1\n",
    )
    draw, messages = random.Random(0), set()
    for _ in range(80):
        cable, line = (draw.choice(model.objects.order_by("name")) for model in (Cable, Line))
        cable.length_m, line.drop_m = draw.choice([None, 50, 8_000, 16_000, 17_500]), draw.choice([0, 30, 2_000])
        edit = Edit(saved=draw.choice([[cable], [line], [cable, line]]))
        assert faults_after(edit) == (faults := new_faults(*layouts_around(edit)))
        messages |= {fault.message for fault in faults}
    assert all(any(cause in message for message in messages) for cause in ("its own port", "over the limit"))
