from tests.planning.cabinet import run, settle


def waiting(client):
    return [(task.title, task.why) for task in client.get("/").context["tasks"]]


def test_the_start_page_follows_a_plan_from_its_choice_to_its_sales(cabinet, viewer):
    assert any(title.startswith("Choose a plan for RT") for title, _ in waiting(viewer))
    run("plan", "approve", "--all")
    settle()
    assert waiting(viewer) == [("Load the changes at RT", "10 ports to change")]
    run("plan", "loaded", "--all")
    run("order", "v0", "Top", "--book")
    settle()
    tasks = waiting(viewer)
    assert tasks[0] == ("Load the changes at RT", "1 port to change, for 1 order") and "Call 1 customer" in dict(tasks)


def test_each_list_marks_its_own_job_and_tab_and_only_admins_see_the_editor(cabinet, viewer, admin):
    for job in viewer.get("/").context["menu"]():
        for tab in viewer.get(job.address).context["job_tabs"]():
            shown = viewer.get(tab.address).context
            assert [link.label for link in (*shown["menu"](), *shown["job_tabs"]()) if link.is_current] == [
                job.label,
                tab.label,
            ]
    assert ["Edit and import" in client.get("/sites/").text for client in (viewer, admin)] == [False, True]
