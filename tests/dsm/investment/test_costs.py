import pytest

from dsm.errors import InputError
from dsm.investment.costs import EXAMPLE_COSTS, Cost, are_examples, read_costs


def read(text):
    return read_costs("costs.csv", text.encode(), [])


def test_a_table_as_people_write_it():
    text = "Costs 2026\nProject;Fixed cost (EUR);Cost per m;Note\nVectoring;4.000,50;;new cards\nFiber;-;18,5\n"
    assert read(text) == {"vectoring": Cost(4000.5), "fibre": Cost(cost_per_m=18.5)}


@pytest.mark.parametrize(
    "units", [",EUR,EUR/m,EUR per month", "Unit,€,(€/m),", ",,m,month", "-,[USD],USD / metre,$/mo"]
)
def test_a_row_of_units_and_the_rows_of_a_programme(units):
    text = f"project,fixed_cost,cost_per_m,monthly_cost\n{units}\nfibre,5,2,\nKeep terminal,0,,300\nswitch-off,9,,\n"
    assert read(text) == {"fibre": Cost(5, 0, 2), "keep-terminal": Cost(monthly_cost=300), "switch-off": Cost(9)}


def test_a_row_that_happens_to_match_does_not_make_costs_the_examples():
    assert are_examples(EXAMPLE_COSTS) and are_examples(EXAMPLE_COSTS | {"fibre": Cost(1)})
    own = {"vectoring": EXAMPLE_COSTS["vectoring"]}
    assert not are_examples(own) and not are_examples(own | {"fibre": Cost(1)})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("project,fixed_cost\nvectoring,-5\n", "row 2: Column fixed_cost of vectoring: -5 is negative"),
        ("project,fixed_cost,cost_per_m\n35b,1,\nfibre,,\n", "row 3: The costs of fibre are missing"),
        ("project,fixed_cost,cost_per_m\nfibre,1,NaN\n", "cost_per_m of fibre: The cost is missing"),
        ("project,fixed_cost,cost_per_m\nfibre,1,n/a\n", "cost_per_m of fibre: The cost is missing"),
        ("project,fixed_cost,cost_per_m\n,EUR,EUR/km\nfibre,1,9\n", 'row 2: The unit "EUR/km" does not fit'),
        ("project,fixed_cost\n,kEUR\nfibre,1\n", 'The unit "kEUR" does not fit'),
        ("project,fixed_cost\nkeep-office,5\n", "no such cost. Use monthly_cost"),
        ("project,fixed_cost\ngfast,5\n", '"gfast" is no project'),
        ("project,fixed_cost\n35b,much\n", '"much" is not a number'),
        ("project,fixed_cost\n35b,1\n35b,2\n", "listed twice"),
        ("project,fixed_cost,cost_per_km\nfibre,1,9000\n", '"cost_per_km" is unknown'),
        ("project,fixed_cost\n", "no rows"),
        ("project\nvectoring\n", "No cost table"),
    ],
)
def test_what_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
